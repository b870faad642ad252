"""Where gains come from. Nothing here certifies one."""
