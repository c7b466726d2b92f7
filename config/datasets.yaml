# The paper's mock arrays. Unless an entry says otherwise: 20 isotropic pulsars, 10 years from
# MJD 53000, a TOA every 15 days with an error of 0.5 µs, and an uncorrelated background with
# A = 4e-15 and γ = 13/3. Times are in s and frequencies in Hz. docs/settings.md lists the keys.
# A seed other than 0 is the first that resembles the paper's figures: see docs/departures.md.
# The paper sets no limits, and they would double its time.
datasets:
  SINC:
    limits: false
    scrambles: 99
    mock:
      signal:
        waveform: sinc
        log10_A: -5.6
        cos_theta: 0.5
        phi: 4.5
        parameters: {f: 5.0e-8, t0: 4.7e+9}

  SINE:
    limits: false
    seed: 3
    mock:
      signal: &sinusoid
        waveform: sinusoid
        log10_A: -6.8  # the text's 0.16 µs
        cos_theta: 0.5
        phi: 4.5
        parameters: {f: 2.0e-8, phase: 1.0, t0: 0.0}
      transients: &five_transients
        pulsars: [4, 8, 11, 14, 17]
        log10_A: -6.2
        log10_f: -7.4
        phase: 3.0
        width: 3.0e+7
        t0: 4.75e+9

  BURST:
    limits: false
    seed: 2
    mock:
      signal:
        waveform: burst
        snr: 6.5  # the text's "barely detectable": about half the table's amplitude
        cos_theta: 0.0
        phi: 3.141592653589793
        parameters: &burst_shape {width: 5.0e+6, t0: 4.7e+9}
    template: &burst_template
      waveform: burst
      flat_spectra: false  # as in the paper
      priors:
        log10_A: [-10.0, -5.0]
        log10_width: [6.2, 8.5]
        t0: [4.58e+9, 4.89e+9]

  D1:
    limits: false
    mock:
      transients: &ten_transients
        <<: *five_transients
        pulsars: [1, 3, 4, 6, 8, 11, 13, 14, 17, 19]

  D2:
    limits: false
    seed: 2
    mock:
      transients:
        <<: *ten_transients
        log10_f: [-7.6, -7.0]

  NOISE:
    on_request: true
    mock: {}

  # The values of the paper's table, where they disagree with its text.
  SINE_TABLE:
    seed: 3
    on_request: true
    mock:
      signal:
        <<: *sinusoid
        log10_A: -7.0
      transients: *five_transients

  BURST_TABLE:
    seed: 2
    on_request: true
    mock:
      signal:
        waveform: burst
        log10_A: -5.78
        cos_theta: 0.0
        phi: 3.141592653589793
        parameters: *burst_shape
    template: *burst_template

  SINE_TABLE_BACKGROUND:
    seed: 3
    on_request: true
    mock:
      background: {amplitude: 5.0e-14}
      signal: *sinusoid
      transients: *five_transients
