"""Does any proof satisfy a sentence, and which is the smallest?"""
