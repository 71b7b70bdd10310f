#include <stdio.h>

#include "mgs_inverse.h"

int main(void)
{
    // [2 1; 0 4] row by row, in format 16/10.
    const int16_t a[4] = {2 * 1024, 1 * 1024, 0, 4 * 1024};
    uint8_t in[MGS_INVERSE_INPUT_BYTES], out[MGS_INVERSE_OUTPUT_BYTES];
    for (int i = 0; i < 4; i++) {
        in[2 * i] = (uint8_t)a[i];
        in[2 * i + 1] = (uint8_t)((uint16_t)a[i] >> 8);
    }

    mgs_inverse *model = mgs_inverse_new();
    if (!model)
        return 1;
    mgs_inverse_send(model, in, 1, 0);

    uint32_t flags;
    while (mgs_inverse_receive(model, out, NULL, &flags) == 1) {
        for (int i = 0; i < 4; i++)
            printf("%.3f ", (int16_t)(out[2 * i] | out[2 * i + 1] << 8) / 1024.0);
        printf("flags %u\n", (unsigned)flags);
    }
    mgs_inverse_free(model);
    return 0;
}
