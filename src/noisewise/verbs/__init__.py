"""One file or folder for each verb, with its own bookkeeping."""
