/*
 * blas.c
 *	  Loads OpenBLAS and LAPACKE, and wraps the routines that we use.
 *
 * OpenBLAS's threaded build starts its threads when it is loaded, and they would take the
 * backend's signals.  So it is not linked but loaded here, with the environment telling it to
 * start none.  That also keeps it out of the postmaster and of backends that only query.
 */
#include "postgres.h"

#include <cblas.h>
#include <dlfcn.h>
#include <lapacke.h>
#include <signal.h>
#include <sys/mman.h>

#include "miscadmin.h"

#include "linalg/blas.h"

/* A few hundredths of a second on one core. */
#define TILE_FLOPS 1.0e9

/* Work space per row that lets the QR routines use their blocked forms. */
#define QR_BLOCK 64

/* OpenBLAS maps a buffer of up to 128 MB, and keeps it.  Products of small matrices do without. */
#define BUFFER_BYTES ((size_t) 130 << 20)
#define LARGE_SIDE 128

static struct
{
	bool loaded;
	__typeof__(cblas_sgemm) *sgemm;
	__typeof__(LAPACKE_sgeqrf_work) *sgeqrf;
	__typeof__(LAPACKE_sorgqr_work) *sorgqr;
	__typeof__(LAPACKE_ssyevd_work) *ssyevd;
	__typeof__(LAPACKE_dsyevd_work) *dsyevd;
} blas;

static void *
open_library(const char *name)
{
	sigset_t all;
	sigset_t before;
	void *library;

	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, &before);
	library = dlopen(name, RTLD_NOW | RTLD_LOCAL);
	sigprocmask(SIG_SETMASK, &before, NULL);
	if (library == NULL)
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_FILE),
						errmsg("could not load library \"%s\": %s", name, dlerror()),
						errhint("Install OpenBLAS and LAPACKE on the database server.")));
	return library;
}

static void *
find_symbol(void *library, const char *name)
{
	void *symbol = dlsym(library, name);

	if (symbol == NULL)
		ereport(ERROR, (errcode(ERRCODE_SYSTEM_ERROR),
						errmsg("could not find \"%s\" in OpenBLAS or LAPACKE", name)));
	return symbol;
}

/*
 * When OpenBLAS is refused its buffer, as under strict overcommit, it tries for ever or exits.  So
 * this asks for as much first, and then has it take the buffer at once.
 */
static void
reserve_buffer(void)
{
	int n = LARGE_SIDE;
	float *matrices = palloc0(sizeof(float) * 2 * n * n);
	void *room =
		mmap(NULL, BUFFER_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (room == MAP_FAILED)
		ereport(ERROR, (errcode(ERRCODE_OUT_OF_MEMORY), errmsg("out of memory"),
						errdetail("OpenBLAS needs %zu MB of address space.", BUFFER_BYTES >> 20)));
	munmap(room, BUFFER_BYTES);
	blas.sgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, n, n, n, 1, matrices, n, matrices, n, 0,
			   matrices + (size_t) n * n, n);
	pfree(matrices);
}

/* Opens the libraries once for the process, with their threads turned off. */
static void
load(void)
{
	void *openblas;
	void *lapacke;
	void (*set_threads)(int);

	if (blas.loaded)
		return;
	if (setenv("OPENBLAS_NUM_THREADS", "1", 1) != 0)
		ereport(ERROR, (errcode(ERRCODE_OUT_OF_MEMORY), errmsg("out of memory")));
	openblas = open_library("libopenblas.so.0");
	lapacke = open_library("liblapacke.so.3");

	/* The OpenMP build ignores the variable, but starts its threads only when it needs them. */
	set_threads = find_symbol(openblas, "openblas_set_num_threads");
	set_threads(1);

	blas.sgemm = find_symbol(openblas, "cblas_sgemm");
	blas.sgeqrf = find_symbol(lapacke, "LAPACKE_sgeqrf_work");
	blas.sorgqr = find_symbol(lapacke, "LAPACKE_sorgqr_work");
	blas.ssyevd = find_symbol(lapacke, "LAPACKE_ssyevd_work");
	blas.dsyevd = find_symbol(lapacke, "LAPACKE_dsyevd_work");
	reserve_buffer();
	blas.loaded = true;
}

static void
check_status(const char *routine, lapack_int status)
{
	if (status != 0)
		ereport(ERROR, (errcode(ERRCODE_SYSTEM_ERROR),
						errmsg("LAPACK routine %s failed with status %d", routine, (int) status)));
	CHECK_FOR_INTERRUPTS();
}

static int
tile_length(int a, int b)
{
	return (int) Max(16, Min(1 << 20, TILE_FLOPS / 2 / a / b));
}

void
knn_multiply_transposed(const float *a, int m, int stride, const float *b, int n, int k, float *out)
{
	int tile = tile_length(n, k);

	load();
	for (int row = 0; row < m; row += tile)
	{
		CHECK_FOR_INTERRUPTS();
		blas.sgemm(CblasRowMajor, CblasNoTrans, CblasTrans, Min(tile, m - row), n, k, 1,
				   a + (size_t) row * stride, stride, b, k, 0, out + (size_t) row * n, n);
	}
}

void
knn_transposed_multiply(const float *a, int m, const float *b, int n, int k, bool add, float *out)
{
	int tile = tile_length(m, n);

	load();
	for (int row = 0; row < k; row += tile)
	{
		CHECK_FOR_INTERRUPTS();
		blas.sgemm(CblasRowMajor, CblasTrans, CblasNoTrans, m, n, Min(tile, k - row), 1,
				   a + (size_t) row * m, m, b + (size_t) row * n, n, add || row > 0 ? 1 : 0, out,
				   n);
	}
}

/* LAPACK is column-major, so it sees our rows as its columns, and nothing is copied. */
void
knn_orthonormalize(float *a, int m, int n)
{
	int work_size = m * QR_BLOCK;
	float *tau = palloc(sizeof(float) * (m + work_size));

	load();
	check_status("sgeqrf", blas.sgeqrf(LAPACK_COL_MAJOR, n, m, a, n, tau, tau + m, work_size));
	check_status("sorgqr", blas.sorgqr(LAPACK_COL_MAJOR, n, m, m, a, n, tau, tau + m, work_size));
	pfree(tau);
}

void
knn_eigen(float *a, int n, float *values)
{
	int work_size = 1 + 6 * n + 2 * n * n;
	int index_size = 3 + 5 * n;
	float *work = palloc(sizeof(float) * work_size);
	lapack_int *indexes = palloc(sizeof(lapack_int) * index_size);

	/* LAPACK's order is ascending. */
	for (int i = 0; i < n * n; i++)
		a[i] = -a[i];
	load();
	check_status("ssyevd", blas.ssyevd(LAPACK_COL_MAJOR, 'V', 'L', n, a, n, values, work, work_size,
									   indexes, index_size));
	for (int i = 0; i < n; i++)
		values[i] = -values[i];
	pfree(work);
	pfree(indexes);
}

void
knn_eigen_doubles(double *a, int n, double *values)
{
	int work_size = 1 + 6 * n + 2 * n * n + n * QR_BLOCK;
	int index_size = 3 + 5 * n;
	double *work = palloc(sizeof(double) * work_size);
	lapack_int *indexes = palloc(sizeof(lapack_int) * index_size);

	for (int i = 0; i < n * n; i++)
		a[i] = -a[i];
	load();
	CHECK_FOR_INTERRUPTS();
	check_status("dsyevd", blas.dsyevd(LAPACK_COL_MAJOR, 'V', 'L', n, a, n, values, work, work_size,
									   indexes, index_size));
	for (int i = 0; i < n; i++)
		values[i] = -values[i];
	pfree(work);
	pfree(indexes);
}
