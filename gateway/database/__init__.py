"""DBC, ARXML, KCD and SYM files, as one model of messages and signals."""
