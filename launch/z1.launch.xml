<!-- A real Unitree Z1, through the z1_ros2 packages. Read docs/z1.md first. -->
<launch>
  <arg name="params" default="$(find-pkg-share endpoint_ddp)/config/node/z1_hardware.yaml" description="The node's parameter file"/>
  <arg name="with_gripper" default="true" description="Whether the gripper is mounted"/>
  <arg name="rviz" default="false" description="Also start rviz"/>

  <group>
    <include file="$(find-pkg-share z1_bringup)/launch/z1.launch.py">
      <arg name="sim_ignition" value="false"/>
      <arg name="starting_controller" value="joint_trajectory_controller"/>
      <arg name="with_gripper" value="$(var with_gripper)"/>
      <arg name="rviz" value="false"/>
    </include>
  </group>
  <include file="$(find-pkg-share endpoint_ddp)/launch/mpc.launch.xml">
    <arg name="params" value="$(var params)"/>
    <arg name="trajectory" value="joint_trajectory_controller/joint_trajectory"/>
  </include>
</launch>
