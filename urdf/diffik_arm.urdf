<?xml version="1.0"?>
<!--
  A six-joint arm with the dimensions, joint names and frames of a UR5e.

  Each link's collision shapes enclose its visuals, and its inertia is that of those shapes, solid.
  A joint's housing is round, so it can belong to either neighbour. It goes to the one that leaves a
  clear gap between links that are not neighbours. RViz paints a whole link in the colour of its first visual.
-->
<robot name="diffik_arm">
  <material name="shell"><color rgba="0.93 0.94 0.95 1"/></material>
  <material name="graphite"><color rgba="0.2 0.22 0.26 1"/></material>
  <material name="accent"><color rgba="1 0.48 0.1 1"/></material>
  <material name="steel"><color rgba="0.7 0.72 0.75 1"/></material>

  <link name="base_link">
    <inertial>
      <origin xyz="0 0 0.0434"/>
      <mass value="4.0"/>
      <inertia ixx="0.009411" ixy="0" ixz="0" iyy="0.009411" iyz="0" izz="0.009419"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.008"/>
      <geometry><cylinder radius="0.09" length="0.016"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0 0.055"/>
      <geometry><cylinder radius="0.06" length="0.11"/></geometry>
    </collision>
    <visual>
      <origin xyz="0 0 0.008"/>
      <geometry><cylinder radius="0.09" length="0.016"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.054"/>
      <geometry><cylinder radius="0.056" length="0.076"/></geometry>
      <material name="shell"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.023"/>
      <geometry><cylinder radius="0.06" length="0.014"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.101"/>
      <geometry><cylinder radius="0.06" length="0.018"/></geometry>
      <material name="accent"/>
    </visual>
  </link>

  <joint name="shoulder_pan_joint" type="revolute">
    <parent link="base_link"/>
    <child link="shoulder_link"/>
    <origin xyz="0 0 0.1625" rpy="0 0 3.141592653589793"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185307179586" upper="6.283185307179586" velocity="3.141592653589793" effort="150"/>
  </joint>
  <link name="shoulder_link">
    <inertial>
      <origin xyz="0 -0.06 0"/>
      <mass value="5.0"/>
      <inertia ixx="0.03057" ixy="0" ixz="0" iyy="0.01078" iyz="0" izz="0.03057"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.076"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 -0.102 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.064" length="0.204"/></geometry>
    </collision>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.076"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0 -0.038 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.056" length="0.076"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0 -0.077 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.061" length="0.01"/></geometry>
      <material name="accent"/>
    </visual>
    <visual>
      <origin xyz="0 -0.139 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.064" length="0.114"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0 -0.1985 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.054" length="0.005"/></geometry>
      <material name="accent"/>
    </visual>
    <visual>
      <origin xyz="0 -0.2 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.044" length="0.008"/></geometry>
      <material name="shell"/>
    </visual>
  </link>

  <joint name="shoulder_lift_joint" type="revolute">
    <parent link="shoulder_link"/>
    <child link="upper_arm_link"/>
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185307179586" upper="6.283185307179586" velocity="3.141592653589793" effort="150"/>
  </joint>
  <link name="upper_arm_link">
    <inertial>
      <origin xyz="-0.2125 0 0.138"/>
      <mass value="5.0"/>
      <inertia ixx="0.005522" ixy="0" ixz="0" iyy="0.07802" iyz="0" izz="0.07802"/>
    </inertial>
    <collision>
      <origin xyz="-0.2125 0 0.138" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.047" length="0.425"/></geometry>
    </collision>
    <visual>
      <origin xyz="-0.2125 0 0.138" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.043" length="0.425"/></geometry>
      <material name="shell"/>
    </visual>
    <visual>
      <origin xyz="-0.0475 0 0.138" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.047" length="0.095"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="-0.3825 0 0.138" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.047" length="0.085"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="elbow_joint" type="revolute">
    <parent link="upper_arm_link"/>
    <child link="forearm_link"/>
    <origin xyz="-0.425 0 0" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.141592653589793" upper="3.141592653589793" velocity="3.141592653589793" effort="150"/>
  </joint>
  <link name="forearm_link">
    <inertial>
      <origin xyz="-0.0771 0 0.0483"/>
      <mass value="3.8"/>
      <inertia ixx="0.01898" ixy="0" ixz="-0.01209" iyy="0.07252" iyz="0" izz="0.05813"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.075"/>
      <geometry><cylinder radius="0.056" length="0.25"/></geometry>
    </collision>
    <collision>
      <origin xyz="-0.1961 0 0.007" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.036" length="0.3922"/></geometry>
    </collision>
    <visual>
      <origin xyz="0 0 0.075"/>
      <geometry><cylinder radius="0.038" length="0.25"/></geometry>
      <material name="shell"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.01"/>
      <geometry><cylinder radius="0.056" length="0.104"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.069"/>
      <geometry><cylinder radius="0.053" length="0.014"/></geometry>
      <material name="accent"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.134"/>
      <geometry><cylinder radius="0.056" length="0.116"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.075"/>
      <geometry><cylinder radius="0.047" length="0.244"/></geometry>
      <material name="accent"/>
    </visual>
    <visual>
      <origin xyz="-0.1961 0 0.007" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.033" length="0.3922"/></geometry>
      <material name="shell"/>
    </visual>
    <visual>
      <origin xyz="-0.0425 0 0.007" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.036" length="0.085"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="-0.3586 0 0.007" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.036" length="0.0672"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="wrist_1_joint" type="revolute">
    <parent link="forearm_link"/>
    <child link="wrist_1_link"/>
    <origin xyz="-0.3922 0 0.1333" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185307179586" upper="6.283185307179586" velocity="3.141592653589793" effort="28"/>
  </joint>
  <link name="wrist_1_link">
    <inertial>
      <origin xyz="0 0 -0.0583"/>
      <mass value="1.4"/>
      <inertia ixx="0.005587" ixy="0" ixz="0" iyy="0.005587" iyz="0" izz="0.001215"/>
    </inertial>
    <collision>
      <origin xyz="0 0 -0.0875"/>
      <geometry><cylinder radius="0.041" length="0.175"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.048"/></geometry>
    </collision>
    <visual>
      <origin xyz="0 0 -0.125"/>
      <geometry><cylinder radius="0.041" length="0.086"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.17"/>
      <geometry><cylinder radius="0.034" length="0.004"/></geometry>
      <material name="accent"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.1715"/>
      <geometry><cylinder radius="0.027" length="0.007"/></geometry>
      <material name="shell"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.077"/>
      <geometry><cylinder radius="0.039" length="0.01"/></geometry>
      <material name="accent"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.036"/>
      <geometry><cylinder radius="0.035" length="0.072"/></geometry>
      <material name="shell"/>
    </visual>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.048"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="wrist_2_joint" type="revolute">
    <parent link="wrist_1_link"/>
    <child link="wrist_2_link"/>
    <origin xyz="0 -0.0997 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185307179586" upper="6.283185307179586" velocity="3.141592653589793" effort="28"/>
  </joint>
  <link name="wrist_2_link">
    <inertial>
      <origin xyz="0 0 -0.0257"/>
      <mass value="1.0"/>
      <inertia ixx="0.001607" ixy="0" ixz="0" iyy="0.001607" iyz="0" izz="0.000727"/>
    </inertial>
    <collision>
      <origin xyz="0 0 -0.04985"/>
      <geometry><cylinder radius="0.036" length="0.0997"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.045"/></geometry>
    </collision>
    <visual>
      <origin xyz="0 0 -0.04985"/>
      <geometry><cylinder radius="0.032" length="0.0997"/></geometry>
      <material name="shell"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.062"/>
      <geometry><cylinder radius="0.036" length="0.012"/></geometry>
      <material name="accent"/>
    </visual>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.045"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="wrist_3_joint" type="revolute">
    <parent link="wrist_2_link"/>
    <child link="wrist_3_link"/>
    <origin xyz="0 0.0996 0" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.283185307179586" upper="6.283185307179586" velocity="3.141592653589793" effort="28"/>
  </joint>
  <link name="wrist_3_link">
    <inertial>
      <origin xyz="0 0 -0.033"/>
      <mass value="0.35"/>
      <inertia ixx="0.000206" ixy="0" ixz="0" iyy="0.000206" iyz="0" izz="0.000158"/>
    </inertial>
    <collision>
      <origin xyz="0 0 -0.033"/>
      <geometry><cylinder radius="0.03" length="0.066"/></geometry>
    </collision>
    <visual>
      <origin xyz="0 0 -0.015"/>
      <geometry><cylinder radius="0.03" length="0.018"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.043"/>
      <geometry><cylinder radius="0.027" length="0.046"/></geometry>
      <material name="shell"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.059"/>
      <geometry><cylinder radius="0.03" length="0.014"/></geometry>
      <material name="accent"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.003"/>
      <geometry><cylinder radius="0.025" length="0.006"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <!-- The frame of the Denavit-Hartenberg table: base_link turned half a turn. -->
  <joint name="base_joint" type="fixed">
    <parent link="base_link"/>
    <child link="base"/>
    <origin xyz="0 0 0" rpy="0 0 3.141592653589793"/>
  </joint>
  <link name="base"/>

  <!-- Both lie on the mounting face. Out of it point the x axis of flange and the z axis of tool0. -->
  <joint name="flange_joint" type="fixed">
    <parent link="wrist_3_link"/>
    <child link="flange"/>
    <origin xyz="0 0 0" rpy="0 -1.5707963267948966 -1.5707963267948966"/>
  </joint>
  <link name="flange"/>
  <joint name="tool0_joint" type="fixed">
    <parent link="flange"/>
    <child link="tool0"/>
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 1.5707963267948966"/>
  </joint>
  <link name="tool0"/>
</robot>
