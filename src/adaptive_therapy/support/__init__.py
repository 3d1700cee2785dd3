"""What knows nothing of control: files, users' tables, processes, compiled code and drawing."""
