<!-- A robot under Gazebo's own trajectory controller and mpc_node. It needs no ros2_control. -->
<launch>
  <arg name="robot" default="z1" description="z1 or arm (built in)"/>
  <arg name="scene" default="$(find-pkg-share endpoint_ddp)/config/gazebo/$(var robot).yaml" description="The robot and its gains"/>
  <arg name="params" default="$(find-pkg-share endpoint_ddp)/config/node/$(var robot)_gazebo.yaml" description="The node's parameter file"/>
  <arg name="world" default="$(find-pkg-share endpoint_ddp)/config/gazebo/world.sdf" description="Gazebo's world"/>
  <arg name="goal_topic" default="goal_pose" description="The topic of goals"/>
  <arg name="rviz" default="false" description="Also start rviz"/>

  <group>
    <include file="$(find-pkg-share ros_gz_sim)/launch/gz_sim.launch.py">
      <arg name="gz_args" value="-r $(var world)"/>
    </include>
  </group>
  <node pkg="robot_state_publisher" exec="robot_state_publisher">
    <param name="robot_description" type="str" value="$(command '$(exec-in-pkg gazebo_urdf endpoint_ddp) $(var scene)')"/>
    <param name="use_sim_time" value="true"/>
  </node>
  <node pkg="ros_gz_sim" exec="create" args="-topic robot_description -name robot"/>
  <node pkg="ros_gz_bridge" exec="parameter_bridge"
        args="/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock
              /joint_states@sensor_msgs/msg/JointState[gz.msgs.Model
              /mpc_node/trajectory@trajectory_msgs/msg/JointTrajectory]gz.msgs.JointTrajectory"/>
  <group>
    <include file="$(find-pkg-share endpoint_ddp)/launch/mpc.launch.xml">
      <arg name="params" value="$(var params)"/>
      <arg name="use_sim_time" value="true"/>
    </include>
  </group>
</launch>
