"""The thread that turns messages into committed records, and the state that it keeps."""
