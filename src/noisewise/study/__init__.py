"""Studies that outlast a process, and the tables that people exchange with them."""
