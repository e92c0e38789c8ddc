"""The parameters of studies, and of `cfckit.find` and `cfckit.compare`."""
