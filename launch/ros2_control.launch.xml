<!-- The built-in arm on ros2_control's mock hardware, under mpc_node. A pattern for a real arm. -->
<launch>
  <arg name="mode" default="position" description="position, effort, motor or torque"/>
  <arg name="goal_topic" default="goal_pose" description="The topic of goals"/>
  <arg name="rviz" default="false" description="Also start rviz"/>

  <!-- Ctrl-C reaches every program at once. This one must outlast the node's stop, so it waits for
       the SIGTERM that follows. -->
  <node pkg="controller_manager" exec="ros2_control_node" exec_name="ros2_control_node" output="screen"
        launch-prefix="env --block-signal=INT" sigterm_timeout="5">
    <param from="$(find-pkg-share endpoint_ddp)/config/ros2_control/$(var mode).yaml"/>
  </node>
  <group>
    <include file="$(find-pkg-share endpoint_ddp)/launch/controllers.launch.xml"/>
  </group>
</launch>
