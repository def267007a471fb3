/* A GNU ld script: what -lurcu means to a program that has lull's headers for liburcu. */
INPUT(-llull-urcu -llull AS_NEEDED(-lurcu-common))
