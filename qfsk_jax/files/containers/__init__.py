"""Binary files of named arrays: NumPy's, MATLAB's and HDF5."""
