"""Functions from results to results, on xarray objects."""
