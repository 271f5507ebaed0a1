# For replaying a recording. docs/parameters.md lists every parameter.
# `/**` makes the file work in any namespace.
/**:
  ros__parameters:
    # Follow the player's /clock.
    use_sim_time: true
    # Queue frames instead of dropping them: up to 1000, or 512 MiB.
    lossless: true
    # `ros2 bag play` reproduces the recorded driver's reliability, which auto matches.
    input_reliability: auto

    output_map: detail
    spatial: true
