"""The one reader of users' tables: recordings, release files, failure logs and alert lists.

`reading.read_table` finds the cells, `numbers` and `times` give them meaning, and `failures` and
`alerts` read the two kinds of list.
"""
