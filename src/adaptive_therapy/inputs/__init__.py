"""Reading files as people save them, and saying exactly what is wrong with one."""
