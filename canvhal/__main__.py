"""`python -m canvhal`, for where pip's scripts are not on the PATH, as is usual on Windows."""

from canvhal.host_tools.entry import main

main()
