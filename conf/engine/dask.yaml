# A running Dask cluster whose workers share the data and output folders with this machine.
address: ???
