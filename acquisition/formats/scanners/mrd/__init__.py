"""ISMRMRD, also called MRD. Only `header` can be imported without the `ismrmrd` package."""
