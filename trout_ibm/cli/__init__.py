"""The command line: thin calls into `trout_ibm.api`."""
