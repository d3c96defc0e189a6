<!-- The built-in arm's description, its controllers and mpc_node, for a running controller manager. -->
<launch>
  <arg name="mode" default="position" description="position, effort, motor or torque"/>
  <arg name="gazebo" default="false" description="Whether the hardware is Gazebo's"/>
  <arg name="goal_topic" default="goal_pose" description="The topic of goals"/>
  <arg name="rviz" default="false" description="Also start rviz"/>
  <let name="folder" value="$(find-pkg-share endpoint_ddp)/config/ros2_control"/>
  <let name="motors" value="$(equals $(var mode) motor)"/>

  <node pkg="robot_state_publisher" exec="robot_state_publisher">
    <param name="robot_description" type="str"
           value="$(command 'xacro $(var folder)/arm.urdf.xacro mode:=$(var mode) gazebo:=$(var gazebo)')"/>
    <param name="use_sim_time" value="$(var gazebo)"/>
  </node>
  <!-- A substitution is one argument, whatever spaces it holds, so the names are written out.
       The joint states come last, so that the node takes no goal before all its commands are obeyed. -->
  <node pkg="controller_manager" exec="spawner" unless="$(var motors)"
        args="arm_controller joint_state_broadcaster --param-file $(var folder)/$(var mode).yaml"/>
  <node pkg="controller_manager" exec="spawner" if="$(var motors)"
        args="position_controller velocity_controller effort_controller kd_controller kp_controller
              joint_state_broadcaster --param-file $(var folder)/$(var mode).yaml"/>
  <group>
    <set_remap from="mpc_node/commands/torque" to="arm_controller/commands"/>
    <set_remap from="mpc_node/commands/position" to="position_controller/commands"/>
    <set_remap from="mpc_node/commands/velocity" to="velocity_controller/commands"/>
    <set_remap from="mpc_node/commands/effort" to="effort_controller/commands"/>
    <set_remap from="mpc_node/commands/kp" to="kp_controller/commands"/>
    <set_remap from="mpc_node/commands/kd" to="kd_controller/commands"/>
    <include file="$(find-pkg-share endpoint_ddp)/launch/mpc.launch.xml">
      <arg name="params" value="$(var folder)/$(var mode).yaml"/>
      <arg name="trajectory" value="arm_controller/joint_trajectory"/>
      <arg name="use_sim_time" value="$(var gazebo)"/>
    </include>
  </group>
</launch>
