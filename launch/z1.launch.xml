<!-- A real Unitree Z1, through the z1_ros2 packages. Read docs/unitree.md first. -->
<launch>
  <arg name="params" default="$(find-pkg-share endpoint_ddp)/config/node/z1_hardware.yaml" description="The node's parameter file"/>
  <arg name="with_gripper" default="true" description="Whether the gripper is mounted"/>
  <arg name="goal_topic" default="goal_pose" description="The topic of goals"/>
  <arg name="rviz" default="false" description="Also start rviz"/>

  <!-- The driver reads `rviz` once its controllers are up, long after its group has ended. Its own
       rviz sends goals on the floor to /goal_pose, so the name must stay false out here. -->
  <let name="show" value="$(var rviz)"/>
  <let name="rviz" value="false"/>
  <group>
    <include file="$(find-pkg-share z1_bringup)/launch/z1.launch.py">
      <arg name="sim_ignition" value="false"/>
      <arg name="starting_controller" value="joint_trajectory_controller"/>
      <arg name="with_gripper" value="$(var with_gripper)"/>
      <arg name="rviz" value="false"/>
    </include>
  </group>
  <group>
    <include file="$(find-pkg-share endpoint_ddp)/launch/mpc.launch.xml">
      <arg name="params" value="$(var params)"/>
      <arg name="trajectory" value="joint_trajectory_controller/joint_trajectory"/>
      <arg name="rviz" value="$(var show)"/>
    </include>
  </group>
</launch>
