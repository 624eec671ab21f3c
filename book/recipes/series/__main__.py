from book.recipes.series import main

main()
