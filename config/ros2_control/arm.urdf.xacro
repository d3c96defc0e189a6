<?xml version="1.0"?>
<!-- The built-in arm for ros2_control: on mock hardware, or with gazebo:=true in Gazebo.
     `mode` is the name of one of the YAML files in this folder. -->
<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="mode" default="position"/>
  <xacro:arg name="gazebo" default="false"/>
  <xacro:property name="mode" value="$(arg mode)"/>
  <xacro:include filename="../arm.urdf"/>

  <!-- Gazebo bolts down only what hangs on a link of this name. -->
  <link name="world"/>
  <joint name="mount" type="fixed">
    <parent link="world"/>
    <child link="base"/>
  </joint>

  <xacro:macro name="motor" params="name">
    <joint name="${name}">
      <xacro:if value="${mode in ('position', 'motor')}">
        <command_interface name="position"/>
      </xacro:if>
      <xacro:if value="${mode != 'position'}">
        <command_interface name="effort"/>
      </xacro:if>
      <xacro:if value="${mode == 'motor'}">
        <command_interface name="velocity"/>
        <command_interface name="kp"/>
        <command_interface name="kd"/>
      </xacro:if>
      <state_interface name="position">
        <param name="initial_value">0.0</param>
      </state_interface>
      <state_interface name="velocity">
        <param name="initial_value">0.0</param>
      </state_interface>
    </joint>
  </xacro:macro>

  <ros2_control name="arm" type="system">
    <hardware>
      <xacro:if value="$(arg gazebo)">
        <plugin>gz_ros2_control/GazeboSimSystem</plugin>
      </xacro:if>
      <xacro:unless value="$(arg gazebo)">
        <plugin>mock_components/GenericSystem</plugin>
      </xacro:unless>
    </hardware>
    <xacro:motor name="shoulder_pan"/>
    <xacro:motor name="shoulder_lift"/>
    <xacro:motor name="elbow"/>
    <xacro:motor name="wrist_roll"/>
    <xacro:motor name="wrist_pitch"/>
    <xacro:motor name="flange_roll"/>
  </ros2_control>

  <xacro:if value="$(arg gazebo)">
    <gazebo>
      <plugin filename="gz_ros2_control-system" name="gz_ros2_control::GazeboSimROS2ControlPlugin">
        <parameters>$(find endpoint_ddp)/config/ros2_control/${mode}.yaml</parameters>
      </plugin>
    </gazebo>
  </xacro:if>
</robot>
