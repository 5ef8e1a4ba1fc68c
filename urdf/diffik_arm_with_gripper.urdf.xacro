<?xml version="1.0"?>
<!-- diffik_arm.urdf with a parallel gripper that opens to 80 mm. Its tool point, tcp, lies between the fingertips. -->
<robot name="diffik_arm_with_gripper" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="diffik_arm.urdf"/>

  <xacro:property name="palm_length" value="0.05"/>
  <xacro:property name="finger_length" value="0.06"/>
  <xacro:property name="finger_thickness" value="0.012"/>

  <!-- A link that is one solid box, which begins at its origin and extends along z. -->
  <xacro:macro name="box_link" params="name x y z shift mass material">
    <link name="${name}">
      <inertial>
        <origin xyz="${shift} 0 ${z / 2}"/>
        <mass value="${mass}"/>
        <inertia ixx="${mass * (y * y + z * z) / 12}" iyy="${mass * (x * x + z * z) / 12}"
                 izz="${mass * (x * x + y * y) / 12}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <collision>
        <origin xyz="${shift} 0 ${z / 2}"/>
        <geometry><box size="${x} ${y} ${z}"/></geometry>
      </collision>
      <visual>
        <origin xyz="${shift} 0 ${z / 2}"/>
        <geometry><box size="${x} ${y} ${z}"/></geometry>
        <material name="${material}"/>
      </visual>
    </link>
  </xacro:macro>

  <!-- A finger's position is the distance from the gripper's middle to its pad. `side` is 1 or -1, along x. -->
  <xacro:macro name="finger" params="link joint side leader:=''">
    <joint name="${joint}" type="prismatic">
      <parent link="palm"/>
      <child link="${link}"/>
      <origin xyz="0 0 ${palm_length}"/>
      <axis xyz="${side} 0 0"/>
      <limit lower="0" upper="0.04" velocity="0.1" effort="40"/>
      <xacro:if value="${leader != ''}">
        <mimic joint="${leader}"/>
      </xacro:if>
    </joint>
    <xacro:box_link name="${link}" x="${finger_thickness}" y="0.024" z="${finger_length}"
                    shift="${side * finger_thickness / 2}" mass="0.04" material="accent"/>
  </xacro:macro>

  <joint name="palm_joint" type="fixed">
    <parent link="tool0"/>
    <child link="palm"/>
  </joint>
  <xacro:box_link name="palm" x="0.11" y="0.05" z="${palm_length}" shift="0" mass="0.5" material="graphite"/>

  <xacro:finger link="left_finger" joint="finger_joint" side="1"/>
  <xacro:finger link="right_finger" joint="right_finger_joint" side="-1" leader="finger_joint"/>

  <joint name="tcp_joint" type="fixed">
    <parent link="palm"/>
    <child link="tcp"/>
    <origin xyz="0 0 ${palm_length + finger_length}"/>
  </joint>
  <link name="tcp"/>
</robot>
