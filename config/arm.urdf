<?xml version="1.0"?>
<!-- The built-in arm: six joints, solid cylinders for links, 0.8 m of reach.
     At zero its elbow and wrist are bent, so it starts clear of every singularity. -->
<robot name="arm">
  <material name="blue"><color rgba="0.2 0.45 0.8 1"/></material>
  <link name="base">
    <inertial>
      <origin xyz="0 0 0.04"/>
      <mass value="2.0"/>
      <inertia ixx="0.00352" ixy="0" ixz="0" iyy="0.00352" iyz="0" izz="0.0049"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.04"/>
      <geometry><cylinder radius="0.07" length="0.08"/></geometry>
      <material name="blue"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.04"/>
      <geometry><cylinder radius="0.07" length="0.08"/></geometry>
    </collision>
  </link>
  <joint name="shoulder_pan" type="revolute">
    <parent link="base"/>
    <child link="turret"/>
    <origin xyz="0 0 0.08" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" effort="40" velocity="3"/>
    <dynamics damping="0.2"/>
  </joint>
  <link name="turret">
    <inertial>
      <origin xyz="0 0 0.05"/>
      <mass value="1.6"/>
      <inertia ixx="0.00254" ixy="0" ixz="0" iyy="0.00254" iyz="0" izz="0.00242"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.05"/>
      <geometry><cylinder radius="0.055" length="0.1"/></geometry>
      <material name="blue"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.05"/>
      <geometry><cylinder radius="0.055" length="0.1"/></geometry>
    </collision>
  </link>
  <joint name="shoulder_lift" type="revolute">
    <parent link="turret"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.1" rpy="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.9" upper="1.9" effort="60" velocity="3"/>
    <dynamics damping="0.2"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 0.17"/>
      <mass value="1.8"/>
      <inertia ixx="0.0181" ixy="0" ixz="0" iyy="0.0181" iyz="0" izz="0.00144"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.17"/>
      <geometry><cylinder radius="0.04" length="0.34"/></geometry>
      <material name="blue"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.17"/>
      <geometry><cylinder radius="0.04" length="0.34"/></geometry>
    </collision>
  </link>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0 0 0.34" rpy="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.6" upper="1.2" effort="30" velocity="3"/>
    <dynamics damping="0.2"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0.08 0 0" rpy="0 1.5707963267948966 0"/>
      <mass value="1.0"/>
      <inertia ixx="0.00244" ixy="0" ixz="0" iyy="0.00244" iyz="0" izz="0.000613"/>
    </inertial>
    <visual>
      <origin xyz="0.08 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.035" length="0.16"/></geometry>
      <material name="blue"/>
    </visual>
    <collision>
      <origin xyz="0.08 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.035" length="0.16"/></geometry>
    </collision>
  </link>
  <joint name="wrist_roll" type="revolute">
    <parent link="forearm"/>
    <child link="wrist"/>
    <origin xyz="0.16 0 0" rpy="0 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-3.0" upper="3.0" effort="12" velocity="4"/>
    <dynamics damping="0.2"/>
  </joint>
  <link name="wrist">
    <inertial>
      <origin xyz="0.07 0 0" rpy="0 1.5707963267948966 0"/>
      <mass value="0.6"/>
      <inertia ixx="0.00112" ixy="0" ixz="0" iyy="0.00112" iyz="0" izz="0.00027"/>
    </inertial>
    <visual>
      <origin xyz="0.07 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.03" length="0.14"/></geometry>
      <material name="blue"/>
    </visual>
    <collision>
      <origin xyz="0.07 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.03" length="0.14"/></geometry>
    </collision>
  </link>
  <joint name="wrist_pitch" type="revolute">
    <parent link="wrist"/>
    <child link="hand"/>
    <origin xyz="0.14 0 0" rpy="0 0.8 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.7" upper="1.1" effort="12" velocity="4"/>
    <dynamics damping="0.2"/>
  </joint>
  <link name="hand">
    <inertial>
      <origin xyz="0.03 0 0" rpy="0 1.5707963267948966 0"/>
      <mass value="0.4"/>
      <inertia ixx="0.000198" ixy="0" ixz="0" iyy="0.000198" iyz="0" izz="0.000157"/>
    </inertial>
    <visual>
      <origin xyz="0.03 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.028" length="0.06"/></geometry>
      <material name="blue"/>
    </visual>
    <collision>
      <origin xyz="0.03 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.028" length="0.06"/></geometry>
    </collision>
  </link>
  <joint name="flange_roll" type="revolute">
    <parent link="hand"/>
    <child link="flange"/>
    <origin xyz="0.06 0 0" rpy="0 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-3.0" upper="3.0" effort="8" velocity="4"/>
    <dynamics damping="0.2"/>
  </joint>
  <link name="flange">
    <inertial>
      <origin xyz="0.02 0 0" rpy="0 1.5707963267948966 0"/>
      <mass value="0.3"/>
      <inertia ixx="0.000132" ixy="0" ixz="0" iyy="0.000132" iyz="0" izz="0.000184"/>
    </inertial>
    <visual>
      <origin xyz="0.02 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.035" length="0.04"/></geometry>
      <material name="blue"/>
    </visual>
    <collision>
      <origin xyz="0.02 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.035" length="0.04"/></geometry>
    </collision>
  </link>
  <joint name="tool_mount" type="fixed">
    <parent link="flange"/>
    <child link="tool"/>
    <origin xyz="0.06 0 0"/>
  </joint>
  <link name="tool"/>
</robot>
