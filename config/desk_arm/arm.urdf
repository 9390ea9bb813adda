<?xml version="1.0"?>
<!-- The arm of `uis-cbf demo arm`: six joints, 0.85 m from shoulder to fingertip. It is no real product. -->
<robot name="desk_arm">
  <link name="base">
    <inertial>
      <origin xyz="0 0 0.04"/>
      <mass value="2"/>
      <inertia ixx="0.004" iyy="0.004" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.04"/>
      <geometry><cylinder radius="0.07" length="0.08"/></geometry>
    </collision>
  </link>
  <link name="turret">
    <inertial>
      <origin xyz="0 0 0.06"/>
      <mass value="1.2"/>
      <inertia ixx="0.0025" iyy="0.0025" izz="0.0015" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.065"/>
      <geometry><cylinder radius="0.05" length="0.13"/></geometry>
    </collision>
  </link>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 0.16"/>
      <mass value="1.4"/>
      <inertia ixx="0.014" iyy="0.014" izz="0.0011" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.16"/>
      <geometry><cylinder radius="0.04" length="0.32"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0 0.32"/>
      <geometry><sphere radius="0.045"/></geometry>
    </collision>
  </link>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0 0.14"/>
      <mass value="0.9"/>
      <inertia ixx="0.006" iyy="0.006" izz="0.0005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.14"/>
      <geometry><cylinder radius="0.03" length="0.28"/></geometry>
    </collision>
  </link>
  <link name="wrist">
    <inertial>
      <origin xyz="0 0 0.04"/>
      <mass value="0.3"/>
      <inertia ixx="0.0003" iyy="0.0003" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.045"/>
      <geometry><cylinder radius="0.025" length="0.09"/></geometry>
    </collision>
  </link>
  <link name="flange">
    <inertial>
      <origin xyz="0 0 0.03"/>
      <mass value="0.2"/>
      <inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.035"/>
      <geometry><cylinder radius="0.022" length="0.07"/></geometry>
    </collision>
  </link>
  <link name="hand">
    <inertial>
      <origin xyz="0 0 0.03"/>
      <mass value="0.3"/>
      <inertia ixx="0.0004" iyy="0.0004" izz="0.0003" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.015"/>
      <geometry><box size="0.04 0.1 0.03"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0.04 0.06"/>
      <geometry><box size="0.02 0.012 0.06"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 -0.04 0.06"/>
      <geometry><box size="0.02 0.012 0.06"/></geometry>
    </collision>
  </link>
  <joint name="pan" type="revolute">
    <parent link="base"/>
    <child link="turret"/>
    <origin xyz="0 0 0.085"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" velocity="1.5" effort="60"/>
  </joint>
  <joint name="shoulder" type="revolute">
    <parent link="turret"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.11"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.9" upper="1.9" velocity="1.5" effort="80"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0 0 0.32"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.7" upper="2.7" velocity="1.5" effort="40"/>
  </joint>
  <joint name="wrist_pitch" type="revolute">
    <parent link="forearm"/>
    <child link="wrist"/>
    <origin xyz="0 0 0.28"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.8" upper="1.8" velocity="1.5" effort="12"/>
  </joint>
  <joint name="wrist_yaw" type="revolute">
    <parent link="wrist"/>
    <child link="flange"/>
    <origin xyz="0 0 0.09"/>
    <axis xyz="1 0 0"/>
    <limit lower="-1.5" upper="1.5" velocity="1.5" effort="12"/>
  </joint>
  <joint name="wrist_roll" type="revolute">
    <parent link="flange"/>
    <child link="hand"/>
    <origin xyz="0 0 0.07"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" velocity="1.5" effort="12"/>
  </joint>
</robot>
