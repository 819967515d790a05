from ecocore.cli import main

main()
