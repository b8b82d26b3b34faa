"""`ucbadv fuzz`: rounds of search on local processes or a Dask cluster."""
