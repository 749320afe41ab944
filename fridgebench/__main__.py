from fridgebench.commands import main

main()
