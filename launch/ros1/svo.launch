<!-- For ROS 1: SVO 2.0 on one calibrated thermal camera, with no GUI.
     roslaunch svo.launch calib_file:=/path/to/lens.yaml -->
<launch>
  <arg name="calib_file" doc="The lens, in SVO's format; tircalib lens writes it"/>
  <arg name="image" default="/camera/image_raw" doc="Must match image_out:= of the ROS 2 launch"/>
  <arg name="imu" default="" doc="Must match imu:= of the ROS 2 launch. The lens file must then describe the IMU"/>
  <arg name="settings" default="$(find svo_ros)/param/pinhole.yaml" doc="SVO's parameter file"/>
  <arg name="init_min_disparity" default="30" doc="Pixels; try 10 in forward motion"/>

  <node pkg="svo_ros" type="svo_node" name="svo" output="screen" clear_params="true"
        respawn="true" respawn_delay="1">
    <rosparam command="load" file="$(arg settings)"/>
    <param name="calib_file" type="str" value="$(arg calib_file)"/>
    <param name="cam0_topic" type="str" value="$(arg image)"/>
    <param name="use_imu" type="bool" value="$(eval imu != '')"/>
    <param name="imu_topic" type="str" value="$(arg imu)"/>
    <param name="init_min_disparity" type="double" value="$(arg init_min_disparity)"/>
    <!-- Without this, SVO never recovers from a loss of tracking. -->
    <param name="automatic_reinitialization" value="true"/>
  </node>
</launch>
