from epitraffic.cli.main import main

main()
