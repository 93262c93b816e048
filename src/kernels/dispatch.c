/*
 * dispatch.c
 *	  Which kernels this processor can run.
 */
#include "kernels/kernels.h"

const KnnKernels *knn_kernels = &knn_kernels_portable;

const KnnKernels *
knn_kernels_available(int i)
{
	const KnnKernels *usable[KNN_MAX_KERNEL_SETS];
	int count = 0;

#ifdef __x86_64__
	/* These also ask whether the operating system saves the wide registers. */
	bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
				__builtin_cpu_supports("popcnt");
	bool avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
				  __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");

	if (avx512 && __builtin_cpu_supports("avx512vnni"))
		usable[count++] = &knn_kernels_avx512_vnni;
	if (avx512)
		usable[count++] = &knn_kernels_avx512;
	if (avx2)
		usable[count++] = &knn_kernels_avx2;
#endif
	usable[count++] = &knn_kernels_portable;
	return i < count ? usable[i] : NULL;
}
