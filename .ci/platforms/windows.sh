# shellcheck shell=bash disable=SC2154,SC2164
# Windows x86-64: built by clang-cl and lld-link, as a release is, and run by Wine.
# Wine's headers and import libraries stand in for Microsoft's.
sdk=$cache/windows-sdk

# Unpacking the package spares a quick build the rest of Wine.
make_sdk() (
    mkdir -p "$sdk/lib"
    cd "$sdk"
    apt-get download -qq libwine-dev ||
        { apt-get update -qq && apt-get download -qq libwine-dev; }
    dpkg --extract libwine-dev*.deb .
    mv usr/include/wine/wine/{msvcrt,windows} .
    # Clang asks the linker for these two by name.
    cd usr/lib/x86_64-linux-gnu/wine/x86_64-windows
    cp libucrtbase.a "$sdk/lib/msvcrt.lib"
    cp libwinecrt0.a "$sdk/lib/oldnames.lib"
    cp libkernel32.a "$sdk/lib/kernel32.lib"
)

build() {
    install_packages "clang-$llvm" "clang-tools-$llvm" "lld-$llvm" "llvm-$llvm"
    once "$sdk" make_sdk
    fetch_python win-64
    describe_python "$prefix/meson.json" win-amd64 include .pyd libs/python3.lib
    cat > "$prefix/meson.ini" <<END
[binaries]
c = ['clang-cl', '--target=x86_64-pc-windows-msvc']
c_ld = 'lld-link'
ar = 'llvm-lib'

[built-in options]
c_args = ['/imsvc$sdk/msvcrt', '/imsvc$sdk/windows', '/GS-']
c_link_args = ['/libpath:$sdk/lib', '/alternatename:_DllMainCRTStartup=DllMainCRTStartup']
c_winlibs = ['kernel32.lib']

[host_machine]
system = 'windows'
cpu_family = 'x86_64'
cpu = 'x86_64'
endian = 'little'
END
    _PYTHON_HOST_PLATFORM=win-amd64 build_wheel "$prefix/meson.ini" "$prefix/meson.json"
}

try() {
    install_packages wine64
    # pip reads markers as on Linux, so it would miss the two that only Windows needs.
    fetch_packages "$prefix/Lib/site-packages" --platform win_amd64 colorama tzdata
    export WINEPREFIX=$cache/wine WINEDEBUG=-all
    export WINEDLLOVERRIDES="mscoree,mshtml=" # or Wine tries to download Mono and Gecko
    WINEDLLOVERRIDES+=";winedbg.exe=" # or a crash waits for ever in its debugger
    once "$WINEPREFIX" set_up_wine
    WINEDLLOVERRIDES+=";ucrtbase=n,b" # NumPy crashes on Wine's own C runtime.
    try_wheel wine_python 3
    /usr/lib/wine/wineserver64 --wait # until it has let go of its folder
}

# Programs in Rust, such as polars, need one function that Wine 8 lacks.
set_up_wine() {
    /usr/lib/wine/wine64 wineboot --init
    cat > "$work/random.def" <<END
EXPORTS
ProcessPrng = advapi32.SystemFunction036
END
    clang-cl --target=x86_64-pc-windows-msvc /Zl /c /Tc /dev/null "/Fo$work/empty.obj"
    lld-link /dll /noentry /noimplib "/def:$work/random.def" "$work/empty.obj" \
        "/out:$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll"
}

# Under Wine, Python's streams must be pipes.
wine_python() {
    : | /usr/lib/wine/wine64 "$prefix/python.exe" "$@" 2>&1 | cat
}
