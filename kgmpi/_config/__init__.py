"""Config files: from what people type to checked values. Nothing here starts MPI."""
