<?xml version="1.0"?>
<!-- A Unitree Go2 on hardware_unitree_sdk2, of quadruped_ros2_control. That plugin goes by order,
     not by name: the joints are in the order of Unitree's motors, and the IMU's w comes first. -->
<robot name="go2" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="$(arg urdf)"/>

  <xacro:macro name="motor" params="name">
    <joint name="${name}">
      <command_interface name="position"/>
      <command_interface name="velocity"/>
      <command_interface name="effort"/>
      <command_interface name="kp"/>
      <command_interface name="kd"/>
      <state_interface name="position"/>
      <state_interface name="velocity"/>
      <state_interface name="effort"/>
    </joint>
  </xacro:macro>
  <xacro:macro name="leg" params="name">
    <xacro:motor name="${name}_hip_joint"/>
    <xacro:motor name="${name}_thigh_joint"/>
    <xacro:motor name="${name}_calf_joint"/>
  </xacro:macro>

  <ros2_control name="go2" type="system">
    <hardware>
      <plugin>hardware_unitree_sdk2/HardwareUnitree</plugin>
      <param name="domain">$(arg domain)</param>
      <param name="network_interface">$(arg network_interface)</param>
    </hardware>
    <xacro:leg name="FR"/>
    <xacro:leg name="FL"/>
    <xacro:leg name="RR"/>
    <xacro:leg name="RL"/>
    <sensor name="imu_sensor">
      <state_interface name="orientation.w"/>
      <state_interface name="orientation.x"/>
      <state_interface name="orientation.y"/>
      <state_interface name="orientation.z"/>
      <state_interface name="angular_velocity.x"/>
      <state_interface name="angular_velocity.y"/>
      <state_interface name="angular_velocity.z"/>
      <state_interface name="linear_acceleration.x"/>
      <state_interface name="linear_acceleration.y"/>
      <state_interface name="linear_acceleration.z"/>
    </sensor>
  </ros2_control>
</robot>
