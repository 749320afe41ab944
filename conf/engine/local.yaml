# This machine's cores; null uses all of them.
workers: null
