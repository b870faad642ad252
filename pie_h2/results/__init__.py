"""Results on their way out: HDF5, JSON, exports, plots and regression reports."""
