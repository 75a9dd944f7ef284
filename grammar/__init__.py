"""The syntax of `.pop` files: the Lark grammar, the prelude and the parser."""
