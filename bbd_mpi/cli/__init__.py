"""The command line. It parses arguments and prints, and leaves the work to the other packages.

`main` picks the module for a command and imports only that one. The module's `configure(parser)`
adds the command's options, and its `execute(args)` returns the exit status. `args.command` is the
command's name, and `args.job` is the `Ranks` of the MPI job, or of this one process.
"""
