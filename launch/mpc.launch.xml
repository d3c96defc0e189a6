<!-- mpc_node for a robot whose driver is already running. -->
<launch>
  <arg name="params" description="The node's parameter file"/>
  <arg name="trajectory" default="mpc_node/trajectory" description="The topic that the robot reads trajectories from"/>
  <arg name="goal_topic" default="goal_pose" description="The topic of goals"/>
  <arg name="use_sim_time" default="false" description="Follow /clock"/>
  <arg name="rviz" default="false" description="Also start rviz"/>
  <arg name="frame" default="world" description="rviz's fixed frame: the URDF's root link, or the odometry's frame"/>

  <!-- After Ctrl-C it balances a trotting robot for up to 4 s, and no SIGKILL may come sooner. -->
  <node pkg="endpoint_ddp" exec="mpc_node" output="screen" sigterm_timeout="5">
    <param from="$(var params)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <remap from="~/trajectory" to="$(var trajectory)"/>
    <remap from="goal_pose" to="$(var goal_topic)"/>
  </node>
  <group if="$(var rviz)">
    <include file="$(find-pkg-share endpoint_ddp)/launch/rviz.launch.xml"/>
  </group>
</launch>
