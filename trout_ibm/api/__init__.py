"""The functions that `trout_ibm` exports, a module for each job."""
