from markerd.cli import main

main()
