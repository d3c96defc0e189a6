<!-- A real Unitree Go2, through hardware_unitree_sdk2. Read docs/unitree.md first. -->
<launch>
  <arg name="network_interface" description="The interface that is wired to the robot, or lo for unitree_mujoco"/>
  <arg name="domain" default="0" description="The robot's DDS domain: 0, or 1 for unitree_mujoco"/>
  <arg name="params" default="$(find-pkg-share endpoint_ddp)/config/ros2_control/go2.yaml" description="The parameters of the controllers and both nodes"/>
  <arg name="urdf" default="$(find-pkg-share example-robot-data)/robots/go2_description/urdf/go2.urdf" description="The URDF that the problem file names"/>
  <arg name="goal_topic" default="goal_pose" description="The topic of goals"/>
  <arg name="rviz" default="false" description="Also start rviz"/>

  <node pkg="robot_state_publisher" exec="robot_state_publisher">
    <param name="robot_description" type="str"
           value="$(command 'xacro $(find-pkg-share endpoint_ddp)/config/ros2_control/go2.urdf.xacro urdf:=$(var urdf) domain:=$(var domain) network_interface:=$(var network_interface)')"/>
  </node>
  <!-- Ctrl-C reaches every program at once. This one and the estimator must outlast the node's
       stop, so they wait for the SIGTERM that follows. -->
  <node pkg="controller_manager" exec="ros2_control_node" exec_name="ros2_control_node" output="screen"
        launch-prefix="env --block-signal=INT" sigterm_timeout="5">
    <param from="$(var params)"/>
  </node>
  <!-- In this order, so that no motor is stiff before it has a position, and the node takes no goal
       before they are stiff: a plan's efforts alone throw the robot over. -->
  <node pkg="controller_manager" exec="spawner"
        args="leg_controller kd_controller kp_controller imu_broadcaster joint_state_broadcaster
              --param-file $(var params)"/>
  <node pkg="endpoint_ddp" exec="base_estimator" exec_name="base_estimator" output="screen"
        launch-prefix="env --block-signal=INT" sigterm_timeout="5">
    <param from="$(var params)"/>
    <remap from="imu" to="imu_broadcaster/imu"/>
  </node>
  <group>
    <set_remap from="mpc_node/commands/kp" to="kp_controller/commands"/>
    <set_remap from="mpc_node/commands/kd" to="kd_controller/commands"/>
    <include file="$(find-pkg-share endpoint_ddp)/launch/mpc.launch.xml">
      <arg name="params" value="$(var params)"/>
      <arg name="trajectory" value="leg_controller/joint_trajectory"/>
      <arg name="frame" value="odom"/>
    </include>
  </group>
</launch>
