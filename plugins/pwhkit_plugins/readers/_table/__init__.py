"""Tables as people and instruments lay them out, in text files and in workbooks."""
