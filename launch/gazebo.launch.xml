<!-- The built-in arm in Gazebo, through gz_ros2_control, under mpc_node. -->
<launch>
  <arg name="mode" default="position" description="position or effort"/>
  <arg name="goal_topic" default="goal_pose" description="The topic of goals"/>
  <arg name="rviz" default="false" description="Also start rviz"/>

  <group>
    <include file="$(find-pkg-share ros_gz_sim)/launch/gz_sim.launch.py">
      <arg name="gz_args" value="-r empty.sdf"/>
    </include>
  </group>
  <node pkg="ros_gz_sim" exec="create" args="-topic robot_description -name arm"/>
  <node pkg="ros_gz_bridge" exec="parameter_bridge" args="/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock"/>
  <group>
    <include file="$(find-pkg-share endpoint_ddp)/launch/controllers.launch.xml">
      <arg name="gazebo" value="true"/>
    </include>
  </group>
</launch>
