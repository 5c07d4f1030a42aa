"""Siemens raw data (.dat), read with twixtools and sorted as ISMRMRD acquisitions are."""
