"""The work of the commands that read recordings, for the command line and for Python alike.

A job takes a `Request` and its command's options as keywords. `functions.py` is what Python's users call.
"""
