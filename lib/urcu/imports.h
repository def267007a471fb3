/* Refusing a program that needs more of liburcu than we provide. */
#ifndef LULL_URCU_IMPORTS_H
#define LULL_URCU_IMPORTS_H

/* A flavour whose names nothing else may supply. */
struct claim {
    const char *prefix;
    const char
        *extras; /* what we have beyond the calls of urcu.h; NULL if we have nothing at all */
};

/* Each of the two libraries defines these. The claims end with an empty one. */
extern const struct claim lull__urcu_claims[];
extern const char lull__urcu_remedy[];

/* End the process if anything that has been loaded needs a name that we lack. */
void lull__urcu_check_imports(void);

/* `user` is an object's name, or empty for the program. */
_Noreturn void lull__urcu_refuse(const char *user, const char *name);

#endif
