"""The compiled loops of the work around each step's fit.

They fill arrays that their callers make. They have a folder of their own because an edit to any
file beside a kernel compiles it again.
"""
