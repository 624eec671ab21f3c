from book.recipes.sizes import main

main()
