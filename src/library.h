/*
 * library.h
 *	  The name by which a worker process loads this library.
 */
#ifndef KNN_LIBRARY_H
#define KNN_LIBRARY_H

/* As in knn.control.  A bare name would be sought in dynamic_library_path, which may lack it. */
#define KNN_LIBRARY "$libdir/knn"

#endif
