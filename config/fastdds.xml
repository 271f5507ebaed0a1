<?xml version="1.0" encoding="UTF-8"?>
<!--
  Prevents the loss of large best-effort images under Fast DDS.

  The default shared-memory segment has 512 KiB, less than one 640x512 mono16 frame. The segment
  belongs to the sender, so it is the camera's driver that needs this file: see docs/vehicle.md.

  This package's nodes use it too. A stalled subscriber pins up to 512 fragments of 64 KiB in the
  sender's segment. With a smaller segment, the other subscribers then receive no more images.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>tircalib_shm</transport_id>
      <type>SHM</type>
      <segment_size>33554432</segment_size>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>tircalib_udp</transport_id>
      <type>UDPv4</type>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="tircalib" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>tircalib_shm</transport_id>
        <transport_id>tircalib_udp</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
