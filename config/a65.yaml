# For a FLIR A65 on the vehicle: 640x512, 30 Hz, mono8 or mono16. These are the defaults.
# docs/parameters.md lists every parameter. `/**` makes the file work in any namespace.
/**:
  ros__parameters:
    # auto matches the driver's reliability. The other choices are reliable and best_effort.
    input_reliability: auto
    # raw for Image, compressed for CompressedImage on image_raw/compressed.
    input_transport: raw
    # Odometry needs low latency, so under load frames are bridged instead of queued.
    lossless: false
    # Frames repeat while the shutter is closed. Drop them for an odometry with an IMU.
    frozen_frames: publish

    # auto assumes a constant gain for mono16, until it detects a change. Others: fixed, varying.
    camera_gain: auto

    # extended is this package's estimator. paper is the method of Das et al. as published.
    method: extended
    # The sensor's time from top row to bottom row, in seconds. tircalib_check measures it.
    # Leave it at 0 if the odometry models the rolling shutter itself.
    readout_time: 0.0

    # detail, linear and cyclic_gray publish mono8; cyclic_rainbow publishes rgb8.
    output_map: detail
    # A lower value gives more contrast, but more noise too.
    window_sigmas: 5.5
    # Suppress the measured noise in the detail map.
    denoise: true

    # Learn the sensor's bias in flight.
    spatial: true
    # The file from which the bias is loaded at start, and to which it is saved.
    bias_file: ""
    # Save a better bias every 30 s and at shutdown, without a call to ~/save_bias.
    autosave_bias: false
    # Learn stripes and speckle too, and fill dead pixels.
    pattern: true

    # Detect skids, overlay text and border bars, and mask them for the odometry.
    auto_mask: true
    # An image that is zero at the pixels to mask. Unlike auto_mask, it applies from the first frame.
    mask_file: ""
