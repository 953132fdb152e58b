// Compiles HLSL files with one of Microsoft's compilers, with the flags that wgpu gives it: hlsl fxc|dxc FILE...

#define COBJMACROS
#include <windows.h>

#include <d3dcompiler.h>
#include <stdio.h>

// The starts of the interfaces in dxcapi.h, which MinGW lacks. A blob of DXC's has the methods of an ID3DBlob.
typedef struct Result Result;
struct Result {
    const struct {
        void *unknown[3];
        HRESULT (*status)(Result *, HRESULT *);
        void *result;
        HRESULT (*errors)(Result *, ID3DBlob **);
    } *methods;
};

typedef struct {
    const char *text;
    SIZE_T length;
    UINT code_page;
} Source;

typedef struct Compiler Compiler;
struct Compiler {
    const struct {
        void *unknown[3];
        HRESULT (*compile)(Compiler *, const Source *, const wchar_t **, UINT, void *, const GUID *, Result **);
    } *methods;
};

static const GUID COMPILER_CLASS = {0x73e22d93, 0xe6ce, 0x47f3, {0xb5, 0xbf, 0xf0, 0x66, 0x4f, 0x39, 0xc1, 0xb0}};
static const GUID COMPILER_3 = {0x228b4687, 0x5a6a, 0x4730, {0x90, 0x0c, 0x97, 0x02, 0xb2, 0x20, 0x3f, 0x54}};
static const GUID RESULT = {0x58346cda, 0xdde7, 0x4497, {0x94, 0x61, 0x6f, 0x87, 0xaf, 0x5e, 0x06, 0x59}};

static void *import(const char *library, const char *name) {
    void *function = GetProcAddress(LoadLibraryA(library), name);
    if (!function) {
        printf("cannot load %s from %s\n", name, library);
        exit(2);
    }
    return function;
}

static HRESULT with_fxc(const Source *source, ID3DBlob **errors) {
    pD3DCompile compile = import("d3dcompiler_47.dll", "D3DCompile");
    ID3DBlob *code;
    return compile(source->text, source->length, NULL, NULL, NULL, "main", "cs_5_1", D3DCOMPILE_ENABLE_STRICTNESS, 0,
                   &code, errors);
}

static HRESULT with_dxc(const Source *source, ID3DBlob **errors) {
    HRESULT (*create)(const GUID *, const GUID *, Compiler **) = import("dxcompiler.dll", "DxcCreateInstance");
    const wchar_t *flags[] = {L"-T", L"cs_6_0", L"-E", L"main", L"-HV", L"2018", L"-Ges"};
    Compiler *compiler;
    Result *result;
    HRESULT status = create(&COMPILER_CLASS, &COMPILER_3, &compiler);
    if (SUCCEEDED(status)) {
        status = compiler->methods->compile(compiler, source, flags, ARRAYSIZE(flags), NULL, &RESULT, &result);
    }
    if (SUCCEEDED(status)) {
        result->methods->status(result, &status);
        result->methods->errors(result, errors);
    }
    return status;
}

int main(int count, char **words) {
    static char text[1 << 20];
    int compiled = 0;
    for (int index = 2; index < count; index++) {
        FILE *file = fopen(words[index], "rb");
        if (!file) {
            perror(words[index]);
            return 2;
        }
        Source source = {text, fread(text, 1, sizeof text, file), CP_UTF8};
        fclose(file);
        ID3DBlob *errors = NULL;
        if (SUCCEEDED((strcmp(words[1], "fxc") == 0 ? with_fxc : with_dxc)(&source, &errors))) {
            compiled++;
        } else {
            int length = errors ? ID3D10Blob_GetBufferSize(errors) : 0;
            printf("%s: %.*s\n", words[index], length, errors ? (char *)ID3D10Blob_GetBufferPointer(errors) : "");
        }
    }
    printf("%d of %d compile\n", compiled, count - 2);
    return compiled == 0 || compiled < count - 2;
}
