"""Export a run as Neurodata Without Borders (NWB). docs/export.md gives the layout.

`file` checks the request and puts the finished file in place. `nwb` writes its content, and is the
only module that needs the optional package pynwb.
"""
