"""MDPs in and out: stored files, the array layouts of other libraries, and Gymnasium."""
