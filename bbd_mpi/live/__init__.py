"""Feed the live view, from a running loop or from a recording.

During a run the page is served by a child of rank 0, the relay. However many viewers there are,
and however they behave, they reach the loop as one request for a frame, and never hold its GIL.
"""
