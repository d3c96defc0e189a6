<!-- rviz with the robot, the planned path, the goal and the error, and a marker that sets the goal. -->
<launch>
  <arg name="frame" default="world" description="The URDF's root link, or the odometry's frame"/>
  <arg name="goal_topic" default="goal_pose" description="The topic of goals"/>
  <arg name="use_sim_time" default="false" description="Follow /clock"/>

  <node pkg="endpoint_ddp" exec="goal_marker">
    <remap from="goal_pose" to="$(var goal_topic)"/>
  </node>
  <node pkg="rviz2" exec="rviz2" args="-f $(var frame) -d $(find-pkg-share endpoint_ddp)/config/rviz/mpc.rviz">
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>
</launch>
