/*
 * compat.h
 *	  The differences between PostgreSQL 15, 16, 17 and 18.  No other file tests the version.
 */
#ifndef KNN_COMPAT_H
#define KNN_COMPAT_H

#if PG_VERSION_NUM < 150000
#error "knn needs PostgreSQL 15 or later"
#endif

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

#endif
