from book.recipes.analysis import main

main()
