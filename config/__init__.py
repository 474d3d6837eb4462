"""The settings' schema, the example stations and the fit windows."""
