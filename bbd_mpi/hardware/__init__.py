"""Bodies that are not simulated: a real robot, a live camera, footage, and replayed readings.

    robot     `Robot` and `LiveCamera`, and what they do when a device fails
    modem     the serial port and its thread; `wire` has the bytes that it carries
    grabber   the thread that reads a live camera
    footage   a video or pictures in place of a camera; `video` decodes and times a video
    replay    a real body's readings as rows of the recording, and back

OpenCV and pyserial are loaded only by a run that needs them. So `grabber`, `footage` and `video`
are imported where they are used, and never at the top of a module that every run loads.
"""
