/* The whole of each empty library that rebuilt.c loads. */
extern char lull__urcu_taken;
