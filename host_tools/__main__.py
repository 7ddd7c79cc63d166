from canvhal.host_tools.entry import main

main()
