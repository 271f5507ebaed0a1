# The synthetic camera's lens, in SVO 2.0's format. `tircalib lens` writes one for your camera.
label: thermal
cameras:
- camera:
    label: cam0
    type: pinhole
    image_width: 640
    image_height: 512
    intrinsics: {cols: 1, rows: 4, data: [520, 520, 320, 256]}  # fx, fy, cx, cy
    distortion:
      type: radial-tangential
      parameters: {cols: 1, rows: 4, data: [0, 0, 0, 0]}  # k1, k2, p1, p2
  # From the camera to the body, which is the IMU if there is one.
  T_B_C: {cols: 4, rows: 4, data: [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1]}
