from hearthgrid.cli import main

main()
