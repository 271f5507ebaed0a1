"""`make demo`: plays a recording through the calibrator node over DDS, and draws the result."""
