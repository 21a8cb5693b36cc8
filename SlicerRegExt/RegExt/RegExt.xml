<?xml version="1.0" encoding="utf-8"?>
<executable>
  <!-- Written by tools/generate_interfaces.py. Do not edit. -->
  <category>Registration</category>
  <title>Deformable Registration (RegExt)</title>
  <description>Bends one volume onto another, by one of the methods of itk-regext.</description>
  <license>Apache-2.0</license>
  <parameters>
    <label>Verdict</label>
    <description>How far to trust the latest result.</description>
    <string>
      <name>verdict</name>
      <label>Verdict</label>
      <description>good, doubtful or failed.</description>
      <channel>output</channel>
    </string>
    <string>
      <name>reasons</name>
      <label>Reasons</label>
      <description>What looks wrong, with the likely cause and the way out.</description>
      <channel>output</channel>
    </string>
    <string>
      <name>chosen</name>
      <label>Chosen</label>
      <description>The method and measure that ran, and why.</description>
      <channel>output</channel>
    </string>
  </parameters>
  <parameters>
    <label>Inputs</label>
    <description>Transforms above these volumes are not applied.</description>
    <image>
      <name>fixed_volume</name>
      <index>0</index>
      <label>Fixed volume</label>
      <description>The volume that stays in place.</description>
      <channel>input</channel>
    </image>
    <image>
      <name>moving_volume</name>
      <index>1</index>
      <label>Moving volume</label>
      <description>The volume to bend onto the fixed one.</description>
      <channel>input</channel>
    </image>
    <image type="label">
      <name>fixed_mask</name>
      <longflag>fixed_mask</longflag>
      <label>Fixed mask</label>
      <description>Only its non-zero voxels count.</description>
      <channel>input</channel>
    </image>
    <image type="label">
      <name>moving_mask</name>
      <longflag>moving_mask</longflag>
      <label>Moving mask</label>
      <description>Only its non-zero voxels count.</description>
      <channel>input</channel>
    </image>
    <transform fileExtensions=".h5">
      <name>initial_transform</name>
      <longflag>initial_transform</longflag>
      <label>Initial transform</label>
      <description>A transform that already brings the moving volume near. The output includes it.</description>
      <channel>input</channel>
    </transform>
  </parameters>
  <parameters>
    <label>Outputs</label>
    <description>Choose at least one.</description>
    <image reference="moving_volume">
      <name>warped_volume</name>
      <longflag>warped_volume</longflag>
      <label>Warped volume</label>
      <description>The moving volume on the fixed volume's grid.</description>
      <channel>output</channel>
    </image>
    <transform type="nonlinear" reference="moving_volume" fileExtensions=".h5">
      <name>output_transform</name>
      <longflag>output_transform</longflag>
      <label>Output transform</label>
      <description>The whole mapping. Slicer puts the moving volume under it.</description>
      <channel>output</channel>
    </transform>
    <string>
      <name>fill</name>
      <longflag>fill</longflag>
      <label>Fill</label>
      <description>A number for the warped volume to hold where the moving one has none, or background.</description>
      <default>background</default>
    </string>
    <boolean>
      <name>strict</name>
      <longflag>strict</longflag>
      <label>Strict</label>
      <description>End with an error, and load no output, unless the verdict is good.</description>
      <default>false</default>
    </boolean>
  </parameters>
  <parameters>
    <label>Registration</label>
    <description>The method, and where it starts.</description>
    <string-enumeration>
      <name>method</name>
      <longflag>method</longflag>
      <label>Method</label>
      <description>auto: Chosen from the images. dislocation: One modality, between subjects. graph-cut: Large and sliding motion. optimal-control: Updates from Poisson solves, with no penalty term in the energy. particle: Local and discontinuous motion, and changes of topology. max-correlation: Different modalities.</description>
      <default>auto</default>
      <element>auto</element>
      <element>dislocation</element>
      <element>graph-cut</element>
      <element>optimal-control</element>
      <element>particle</element>
      <element>max-correlation</element>
    </string-enumeration>
    <string-enumeration>
      <name>preset</name>
      <longflag>preset</longflag>
      <label>Preset</label>
      <description>fast runs fewer iterations, and paper is the published algorithm. It decides each advanced option that you leave as it is.</description>
      <default>default</default>
      <element>default</element>
      <element>fast</element>
      <element>paper</element>
    </string-enumeration>
    <string-enumeration>
      <name>initial_alignment</name>
      <longflag>initial_alignment</longflag>
      <label>Initial alignment</label>
      <description>How to find a start, if there is no initial transform. none trusts the positions.</description>
      <default>affine</default>
      <element>affine</element>
      <element>rigid</element>
      <element>centers</element>
      <element>none</element>
    </string-enumeration>
    <integer>
      <name>threads</name>
      <longflag>threads</longflag>
      <label>Threads</label>
      <description>The most threads to use. 0 means every core.</description>
      <default>0</default>
      <constraints>
        <minimum>0</minimum>
        <maximum>256</maximum>
        <step>1</step>
      </constraints>
    </integer>
  </parameters>
  <parameters advanced="true">
    <label>Guidance</label>
    <description>What you know beyond the two volumes. All of it is optional.</description>
    <image type="label">
      <name>fixed_labels</name>
      <longflag>fixed_labels</longflag>
      <label>Fixed labels</label>
      <description>Labels that should meet the moving ones.</description>
      <channel>input</channel>
    </image>
    <image type="label">
      <name>moving_labels</name>
      <longflag>moving_labels</longflag>
      <label>Moving labels</label>
      <description>The same labels, on the moving volume.</description>
      <channel>input</channel>
    </image>
    <pointfile coordinateSystem="lps" multiple="true" fileExtensions=".mrk.json">
      <name>fixed_landmarks</name>
      <longflag>fixed_landmarks</longflag>
      <label>Fixed landmarks</label>
      <description>Points on the fixed volume.</description>
      <channel>input</channel>
    </pointfile>
    <pointfile coordinateSystem="lps" multiple="true" fileExtensions=".mrk.json">
      <name>moving_landmarks</name>
      <longflag>moving_landmarks</longflag>
      <label>Moving landmarks</label>
      <description>The same places on the moving volume, under the same names or in the same order.</description>
      <channel>input</channel>
    </pointfile>
    <image type="label">
      <name>rigid_mask</name>
      <longflag>rigid_mask</longflag>
      <label>Rigid mask</label>
      <description>On the fixed volume. Each connected part of it moves rigidly.</description>
      <channel>input</channel>
    </image>
    <string-enumeration>
      <name>axes</name>
      <longflag>axes</longflag>
      <label>Axes</label>
      <description>Allow motion only along these of the fixed volume's axes I, J and K.</description>
      <default>all</default>
      <element>all</element>
      <element>i</element>
      <element>j</element>
      <element>k</element>
      <element>ij</element>
      <element>ik</element>
      <element>jk</element>
    </string-enumeration>
  </parameters>
  <parameters advanced="true">
    <label>Channels</label>
    <description>Further pairs of volumes, such as the T2 scans beside two T1 scans.</description>
    <image>
      <name>fixed_channel_1</name>
      <longflag>fixed_channel_1</longflag>
      <label>Fixed channel 1</label>
      <description>A further scan, aligned with the fixed one.</description>
      <channel>input</channel>
    </image>
    <image>
      <name>moving_channel_1</name>
      <longflag>moving_channel_1</longflag>
      <label>Moving channel 1</label>
      <description>Its partner, aligned with the moving one.</description>
      <channel>input</channel>
    </image>
    <string-enumeration>
      <name>channel_1_measure</name>
      <longflag>channel_1_measure</longflag>
      <label>Channel 1 measure</label>
      <description>How this pair is compared. same takes the measure of the main pair.</description>
      <default>same</default>
      <element>same</element>
      <element>dislocation</element>
      <element>ssd</element>
      <element>lncc</element>
      <element>mi</element>
      <element>mcc</element>
      <element>local-mcc</element>
      <element>local-cr</element>
      <element>mind</element>
    </string-enumeration>
    <double>
      <name>channel_1_weight</name>
      <longflag>channel_1_weight</longflag>
      <label>Channel 1 weight</label>
      <description>At 1 it pulls as hard as the main pair.</description>
      <default>1.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>100.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <image>
      <name>fixed_channel_2</name>
      <longflag>fixed_channel_2</longflag>
      <label>Fixed channel 2</label>
      <description>A further scan, aligned with the fixed one.</description>
      <channel>input</channel>
    </image>
    <image>
      <name>moving_channel_2</name>
      <longflag>moving_channel_2</longflag>
      <label>Moving channel 2</label>
      <description>Its partner, aligned with the moving one.</description>
      <channel>input</channel>
    </image>
    <string-enumeration>
      <name>channel_2_measure</name>
      <longflag>channel_2_measure</longflag>
      <label>Channel 2 measure</label>
      <description>How this pair is compared. same takes the measure of the main pair.</description>
      <default>same</default>
      <element>same</element>
      <element>dislocation</element>
      <element>ssd</element>
      <element>lncc</element>
      <element>mi</element>
      <element>mcc</element>
      <element>local-mcc</element>
      <element>local-cr</element>
      <element>mind</element>
    </string-enumeration>
    <double>
      <name>channel_2_weight</name>
      <longflag>channel_2_weight</longflag>
      <label>Channel 2 weight</label>
      <description>At 1 it pulls as hard as the main pair.</description>
      <default>1.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>100.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <image>
      <name>fixed_channel_3</name>
      <longflag>fixed_channel_3</longflag>
      <label>Fixed channel 3</label>
      <description>A further scan, aligned with the fixed one.</description>
      <channel>input</channel>
    </image>
    <image>
      <name>moving_channel_3</name>
      <longflag>moving_channel_3</longflag>
      <label>Moving channel 3</label>
      <description>Its partner, aligned with the moving one.</description>
      <channel>input</channel>
    </image>
    <string-enumeration>
      <name>channel_3_measure</name>
      <longflag>channel_3_measure</longflag>
      <label>Channel 3 measure</label>
      <description>How this pair is compared. same takes the measure of the main pair.</description>
      <default>same</default>
      <element>same</element>
      <element>dislocation</element>
      <element>ssd</element>
      <element>lncc</element>
      <element>mi</element>
      <element>mcc</element>
      <element>local-mcc</element>
      <element>local-cr</element>
      <element>mind</element>
    </string-enumeration>
    <double>
      <name>channel_3_weight</name>
      <longflag>channel_3_weight</longflag>
      <label>Channel 3 weight</label>
      <description>At 1 it pulls as hard as the main pair.</description>
      <default>1.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>100.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
  </parameters>
  <parameters advanced="true">
    <label>Advanced: dislocation</label>
    <description>Used only by the method dislocation. A change here makes auto choose it.</description>
    <string-enumeration>
      <name>dislocation_measure</name>
      <longflag>dislocation_measure</longflag>
      <label>Measure</label>
      <description>How likeness is judged.</description>
      <default>dislocation</default>
      <element>dislocation</element>
      <element>ssd</element>
      <element>lncc</element>
      <element>mi</element>
      <element>mcc</element>
      <element>local-mcc</element>
      <element>local-cr</element>
      <element>mind</element>
    </string-enumeration>
    <integer-vector>
      <name>dislocation_iterations</name>
      <longflag>dislocation_iterations</longflag>
      <label>Iterations</label>
      <description>The most iterations at each level, coarse to fine. Each level halves the voxel size.</description>
      <default>40,40,40,10</default>
    </integer-vector>
    <boolean>
      <name>dislocation_no_fold_free</name>
      <longflag>dislocation_no_fold_free</longflag>
      <label>No fold free</label>
      <description>Turn this off: After each level, smooth the field wherever it folds or nearly does.</description>
      <default>false</default>
    </boolean>
    <double>
      <name>dislocation_thinnest</name>
      <longflag>dislocation_thinnest</longflag>
      <label>Thinnest</label>
      <description>With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact.</description>
      <default>0.22</default>
      <constraints>
        <minimum>0.001</minimum>
        <maximum>0.4</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <string-enumeration>
      <name>dislocation_match_intensities</name>
      <longflag>dislocation_match_intensities</longflag>
      <label>Match intensities</label>
      <description>For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT.</description>
      <default>bias</default>
      <element>histogram</element>
      <element>bias</element>
      <element>none</element>
      <element>equalize</element>
    </string-enumeration>
    <boolean>
      <name>dislocation_match_resolution</name>
      <longflag>dislocation_match_resolution</longflag>
      <label>Match resolution</label>
      <description>Blur each image along the axes on which the other has larger voxels.</description>
      <default>false</default>
    </boolean>
    <boolean>
      <name>dislocation_match_sharpness</name>
      <longflag>dislocation_match_sharpness</longflag>
      <label>Match sharpness</label>
      <description>In one contrast, make up for a blur that one image has and the headers do not show.</description>
      <default>false</default>
    </boolean>
    <boolean>
      <name>dislocation_upsample</name>
      <longflag>dislocation_upsample</longflag>
      <label>Upsample</label>
      <description>If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels.</description>
      <default>false</default>
    </boolean>
    <double>
      <name>dislocation_even_contrast</name>
      <longflag>dislocation_even_contrast</longflag>
      <label>Even contrast</label>
      <description>How far to raise faint detail, and to tone down strong edges, at each level.</description>
      <default>0.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>1.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>dislocation_step</name>
      <longflag>dislocation_step</longflag>
      <label>Step</label>
      <description>The length of an update, in voxels: the paper's t.</description>
      <default>0.8</default>
      <constraints>
        <minimum>0.001</minimum>
        <maximum>2.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>dislocation_update_sigma</name>
      <longflag>dislocation_update_sigma</longflag>
      <label>Update sigma</label>
      <description>The sigma, in voxels, that smooths each update. A larger one makes the flow more viscous.</description>
      <default>1.15</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>50.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <double>
      <name>dislocation_field_sigma</name>
      <longflag>dislocation_field_sigma</longflag>
      <label>Field sigma</label>
      <description>The sigma, in voxels, that smooths the whole field. A larger one gives a stiffer mapping.</description>
      <default>0.7</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>50.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>dislocation_coarse_stiffness</name>
      <longflag>dislocation_coarse_stiffness</longflag>
      <label>Coarse stiffness</label>
      <description>Both smoothings grow by this factor with each coarser level. So does fixed_share, up to a half.</description>
      <default>1.4</default>
      <constraints>
        <minimum>0.5</minimum>
        <maximum>2.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <double>
      <name>dislocation_coarse_viscosity</name>
      <longflag>dislocation_coarse_viscosity</longflag>
      <label>Coarse viscosity</label>
      <description>A further factor for update_sigma alone, with each coarser level.</description>
      <default>1.0</default>
      <constraints>
        <minimum>0.5</minimum>
        <maximum>2.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <string-enumeration>
      <name>dislocation_coarse_measure</name>
      <longflag>dislocation_coarse_measure</longflag>
      <label>Coarse measure</label>
      <description>The measure of every level but the finest. Across modalities, mind finds larger motion.</description>
      <default>same</default>
      <element>same</element>
      <element>mind</element>
    </string-enumeration>
    <string-enumeration>
      <name>dislocation_force</name>
      <longflag>dislocation_force</longflag>
      <label>Force</label>
      <description>Push along the energy's true gradient, or along each edge's unit normal as in the paper.</description>
      <default>gradient</default>
      <element>gradient</element>
      <element>normal</element>
    </string-enumeration>
    <double>
      <name>dislocation_fixed_share</name>
      <longflag>dislocation_fixed_share</longflag>
      <label>Fixed share</label>
      <description>The share of the image gradient that is taken from the fixed image. It applies to the measures dislocation and ssd, unless symmetric is on.</description>
      <default>0.2</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>1.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <string-enumeration>
      <name>dislocation_step_rule</name>
      <longflag>dislocation_step_rule</longflag>
      <label>Step rule</label>
      <description>Scale each update by the force nearby, or by its longest vector as in the paper.</description>
      <default>adaptive</default>
      <element>adaptive</element>
      <element>longest</element>
    </string-enumeration>
    <double>
      <name>dislocation_momentum</name>
      <longflag>dislocation_momentum</longflag>
      <label>Momentum</label>
      <description>How much of the last update the adaptive rule keeps.</description>
      <default>0.6</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>0.99</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>dislocation_force_floor</name>
      <longflag>dislocation_force_floor</longflag>
      <label>Force floor</label>
      <description>The adaptive rule does not amplify forces below this share of the mean.</description>
      <default>0.1</default>
      <constraints>
        <minimum>0.01</minimum>
        <maximum>100.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>dislocation_bulk_stiffness</name>
      <longflag>dislocation_bulk_stiffness</longflag>
      <label>Bulk stiffness</label>
      <description>How much the adaptive rule resists a change of volume, beyond the smoothing.</description>
      <default>0.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>0.4</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <boolean>
      <name>dislocation_symmetric</name>
      <longflag>dislocation_symmetric</longflag>
      <label>Symmetric</label>
      <description>Move both images to a midpoint, as the paper does.</description>
      <default>false</default>
    </boolean>
    <integer>
      <name>dislocation_stiff_steps</name>
      <longflag>dislocation_stiff_steps</longflag>
      <label>Stiff steps</label>
      <description>Begin with a stiff field, found by about so many Gauss-Newton steps at each resolution.</description>
      <default>0</default>
      <constraints>
        <minimum>0</minimum>
        <maximum>1000</maximum>
        <step>1</step>
      </constraints>
    </integer>
    <double>
      <name>dislocation_tether</name>
      <longflag>dislocation_tether</longflag>
      <label>Tether</label>
      <description>With stiff_steps: the price of moving far from the start. It keeps the field from drifting where the images cannot tell, as along a round skull.</description>
      <default>0.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>100.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <string-enumeration>
      <name>dislocation_fft_backend</name>
      <longflag>dislocation_fft_backend</longflag>
      <label>Fft backend</label>
      <description>The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw.</description>
      <default>native</default>
      <element>native</element>
      <element>scipy</element>
      <element>fftw</element>
    </string-enumeration>
  </parameters>
  <parameters advanced="true">
    <label>Advanced: graph-cut</label>
    <description>Used only by the method graph-cut.</description>
    <string-enumeration>
      <name>graph_cut_measure</name>
      <longflag>graph_cut_measure</longflag>
      <label>Measure</label>
      <description>How likeness is judged.</description>
      <default>nad</default>
      <element>nad</element>
      <element>sad</element>
      <element>ssd</element>
      <element>lncc</element>
      <element>mi</element>
      <element>mind</element>
    </string-enumeration>
    <integer-vector>
      <name>graph_cut_iterations</name>
      <longflag>graph_cut_iterations</longflag>
      <label>Iterations</label>
      <description>The most iterations at each level, coarse to fine. Each level halves the voxel size.</description>
      <default>12,12,12,6</default>
    </integer-vector>
    <boolean>
      <name>graph_cut_no_fold_free</name>
      <longflag>graph_cut_no_fold_free</longflag>
      <label>No fold free</label>
      <description>Turn this off: After each level, smooth the field wherever it folds or nearly does.</description>
      <default>false</default>
    </boolean>
    <double>
      <name>graph_cut_thinnest</name>
      <longflag>graph_cut_thinnest</longflag>
      <label>Thinnest</label>
      <description>With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact.</description>
      <default>0.03</default>
      <constraints>
        <minimum>0.001</minimum>
        <maximum>0.4</maximum>
        <step>0.001</step>
      </constraints>
    </double>
    <string-enumeration>
      <name>graph_cut_match_intensities</name>
      <longflag>graph_cut_match_intensities</longflag>
      <label>Match intensities</label>
      <description>For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT.</description>
      <default>bias</default>
      <element>histogram</element>
      <element>bias</element>
      <element>none</element>
      <element>equalize</element>
    </string-enumeration>
    <boolean>
      <name>graph_cut_match_resolution</name>
      <longflag>graph_cut_match_resolution</longflag>
      <label>Match resolution</label>
      <description>Blur each image along the axes on which the other has larger voxels.</description>
      <default>false</default>
    </boolean>
    <boolean>
      <name>graph_cut_match_sharpness</name>
      <longflag>graph_cut_match_sharpness</longflag>
      <label>Match sharpness</label>
      <description>In one contrast, make up for a blur that one image has and the headers do not show.</description>
      <default>false</default>
    </boolean>
    <boolean>
      <name>graph_cut_upsample</name>
      <longflag>graph_cut_upsample</longflag>
      <label>Upsample</label>
      <description>If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels.</description>
      <default>false</default>
    </boolean>
    <double>
      <name>graph_cut_even_contrast</name>
      <longflag>graph_cut_even_contrast</longflag>
      <label>Even contrast</label>
      <description>How far to raise faint detail, and to tone down strong edges, at each level.</description>
      <default>0.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>1.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>graph_cut_smoothness</name>
      <longflag>graph_cut_smoothness</longflag>
      <label>Smoothness</label>
      <description>The weight λ of the penalty on strain, as a multiple of the measure's usual value. A larger one gives a stiffer mapping.</description>
      <default>1.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>1000.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <double>
      <name>graph_cut_sliding_strain</name>
      <longflag>graph_cut_sliding_strain</longflag>
      <label>Sliding strain</label>
      <description>Strain beyond this costs linearly, so organs can slide. The paper has 0.</description>
      <default>0.15</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>10.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <string-enumeration>
      <name>graph_cut_labels</name>
      <longflag>graph_cut_labels</longflag>
      <label>Labels</label>
      <description>Offer moves along one axis at a time, or the paper's whole window of displacements.</description>
      <default>axes</default>
      <element>axes</element>
      <element>window</element>
    </string-enumeration>
    <integer>
      <name>graph_cut_label_radius</name>
      <longflag>graph_cut_label_radius</longflag>
      <label>Label radius</label>
      <description>The longest move, counted in steps: the paper's w. The value -1 means 1 with labels along the axes, and with a window 15 in 2D or 7 in 3D.</description>
      <default>-1</default>
      <constraints>
        <minimum>-1</minimum>
        <maximum>1000</maximum>
        <step>1</step>
      </constraints>
    </integer>
    <double>
      <name>graph_cut_step</name>
      <longflag>graph_cut_step</longflag>
      <label>Step</label>
      <description>The distance between labels, in voxels: s.</description>
      <default>1.0</default>
      <constraints>
        <minimum>0.01</minimum>
        <maximum>100.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <double>
      <name>graph_cut_step_decay</name>
      <longflag>graph_cut_step_decay</longflag>
      <label>Step decay</label>
      <description>The share of the step left in a level's last cycle.</description>
      <default>0.1</default>
      <constraints>
        <minimum>0.01</minimum>
        <maximum>1.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>graph_cut_node_spacing</name>
      <longflag>graph_cut_node_spacing</longflag>
      <label>Node spacing</label>
      <description>The distance between nodes, in voxels. At 0, every voxel is a node.</description>
      <default>2.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>64.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <double>
      <name>graph_cut_least_gain</name>
      <longflag>graph_cut_least_gain</longflag>
      <label>Least gain</label>
      <description>What a node must gain to move one step, as a share of the usual λ.</description>
      <default>0.008</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>10.0</maximum>
        <step>0.0001</step>
      </constraints>
    </double>
    <double>
      <name>graph_cut_window_sigma</name>
      <longflag>graph_cut_window_sigma</longflag>
      <label>Window sigma</label>
      <description>The width of the small window of nad and lncc, in voxels.</description>
      <default>1.0</default>
      <constraints>
        <minimum>0.5</minimum>
        <maximum>100.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <double>
      <name>graph_cut_context_sigma</name>
      <longflag>graph_cut_context_sigma</longflag>
      <label>Context sigma</label>
      <description>The width of nad's wide window, in voxels.</description>
      <default>6.0</default>
      <constraints>
        <minimum>1.0</minimum>
        <maximum>100.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <double>
      <name>graph_cut_context_weight</name>
      <longflag>graph_cut_context_weight</longflag>
      <label>Context weight</label>
      <description>How much nad's wide window counts at full resolution. Each coarser level halves it.</description>
      <default>2.25</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>100.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <string-enumeration>
      <name>graph_cut_maxflow_backend</name>
      <longflag>graph_cut_maxflow_backend</longflag>
      <label>Maxflow backend</label>
      <description>The library that finds the cuts: our kernel, or PyMaxflow from the extra maxflow.</description>
      <default>native</default>
      <element>native</element>
      <element>pymaxflow</element>
    </string-enumeration>
  </parameters>
  <parameters advanced="true">
    <label>Advanced: optimal-control</label>
    <description>Used only by the method optimal-control.</description>
    <string-enumeration>
      <name>optimal_control_measure</name>
      <longflag>optimal_control_measure</longflag>
      <label>Measure</label>
      <description>How likeness is judged.</description>
      <default>ssd</default>
      <element>ssd</element>
      <element>dislocation</element>
      <element>lncc</element>
      <element>mi</element>
      <element>mcc</element>
      <element>local-mcc</element>
      <element>local-cr</element>
      <element>mind</element>
    </string-enumeration>
    <integer-vector>
      <name>optimal_control_iterations</name>
      <longflag>optimal_control_iterations</longflag>
      <label>Iterations</label>
      <description>The most iterations at each level, coarse to fine. Each level halves the voxel size.</description>
      <default>50,50,40,12</default>
    </integer-vector>
    <boolean>
      <name>optimal_control_no_fold_free</name>
      <longflag>optimal_control_no_fold_free</longflag>
      <label>No fold free</label>
      <description>Turn this off: After each level, smooth the field wherever it folds or nearly does.</description>
      <default>false</default>
    </boolean>
    <double>
      <name>optimal_control_thinnest</name>
      <longflag>optimal_control_thinnest</longflag>
      <label>Thinnest</label>
      <description>With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact.</description>
      <default>0.03</default>
      <constraints>
        <minimum>0.001</minimum>
        <maximum>0.4</maximum>
        <step>0.001</step>
      </constraints>
    </double>
    <string-enumeration>
      <name>optimal_control_match_intensities</name>
      <longflag>optimal_control_match_intensities</longflag>
      <label>Match intensities</label>
      <description>For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT.</description>
      <default>bias</default>
      <element>histogram</element>
      <element>bias</element>
      <element>none</element>
      <element>equalize</element>
    </string-enumeration>
    <boolean>
      <name>optimal_control_match_resolution</name>
      <longflag>optimal_control_match_resolution</longflag>
      <label>Match resolution</label>
      <description>Blur each image along the axes on which the other has larger voxels.</description>
      <default>false</default>
    </boolean>
    <boolean>
      <name>optimal_control_match_sharpness</name>
      <longflag>optimal_control_match_sharpness</longflag>
      <label>Match sharpness</label>
      <description>In one contrast, make up for a blur that one image has and the headers do not show.</description>
      <default>false</default>
    </boolean>
    <boolean>
      <name>optimal_control_upsample</name>
      <longflag>optimal_control_upsample</longflag>
      <label>Upsample</label>
      <description>If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels.</description>
      <default>false</default>
    </boolean>
    <double>
      <name>optimal_control_even_contrast</name>
      <longflag>optimal_control_even_contrast</longflag>
      <label>Even contrast</label>
      <description>How far to raise faint detail, and to tone down strong edges, at each level.</description>
      <default>0.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>1.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>optimal_control_step</name>
      <longflag>optimal_control_step</longflag>
      <label>Step</label>
      <description>The largest value of the paper's tstep.</description>
      <default>1.0</default>
      <constraints>
        <minimum>0.001</minimum>
        <maximum>10.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <double>
      <name>optimal_control_backtrack</name>
      <longflag>optimal_control_backtrack</longflag>
      <label>Backtrack</label>
      <description>The factor that shortens a step after it failed to lower the cost.</description>
      <default>0.7</default>
      <constraints>
        <minimum>0.1</minimum>
        <maximum>0.99</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>optimal_control_screening</name>
      <longflag>optimal_control_screening</longflag>
      <label>Screening</label>
      <description>One over the distance, in voxels, that a force reaches. A smaller value gives a smoother mapping. The paper's is 0.</description>
      <default>0.24</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>2.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>optimal_control_coarse_stiffness</name>
      <longflag>optimal_control_coarse_stiffness</longflag>
      <label>Coarse stiffness</label>
      <description>The reach grows by this factor with each coarser level.</description>
      <default>1.3</default>
      <constraints>
        <minimum>0.5</minimum>
        <maximum>2.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <double>
      <name>optimal_control_momentum</name>
      <longflag>optimal_control_momentum</longflag>
      <label>Momentum</label>
      <description>How much of the control F each iteration keeps.</description>
      <default>0.7</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>1.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <boolean>
      <name>optimal_control_no_balance</name>
      <longflag>optimal_control_no_balance</longflag>
      <label>No balance</label>
      <description>Turn this off: Even out strong and faint forces before the Poisson solves.</description>
      <default>false</default>
    </boolean>
    <string-enumeration>
      <name>optimal_control_update</name>
      <longflag>optimal_control_update</longflag>
      <label>Update</label>
      <description>Compose each motion with the map so far, or add it, as the paper does.</description>
      <default>compose</default>
      <element>compose</element>
      <element>add</element>
    </string-enumeration>
    <boolean>
      <name>optimal_control_zero_border</name>
      <longflag>optimal_control_zero_border</longflag>
      <label>Zero border</label>
      <description>Hold the border still, as the paper does.</description>
      <default>false</default>
    </boolean>
    <double>
      <name>optimal_control_jacobian_floor</name>
      <longflag>optimal_control_jacobian_floor</longflag>
      <label>Jacobian floor</label>
      <description>After each step, the map is smoothed wherever it is squeezed below this.</description>
      <default>0.1</default>
      <constraints>
        <minimum>0.01</minimum>
        <maximum>0.9</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <string-enumeration>
      <name>optimal_control_fft_backend</name>
      <longflag>optimal_control_fft_backend</longflag>
      <label>Fft backend</label>
      <description>The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw.</description>
      <default>native</default>
      <element>native</element>
      <element>scipy</element>
      <element>fftw</element>
    </string-enumeration>
  </parameters>
  <parameters advanced="true">
    <label>Advanced: particle</label>
    <description>Used only by the method particle.</description>
    <string-enumeration>
      <name>particle_measure</name>
      <longflag>particle_measure</longflag>
      <label>Measure</label>
      <description>How likeness is judged.</description>
      <default>ssd</default>
      <element>ssd</element>
      <element>dislocation</element>
      <element>lncc</element>
      <element>mi</element>
      <element>mcc</element>
      <element>local-mcc</element>
      <element>local-cr</element>
      <element>mind</element>
    </string-enumeration>
    <integer-vector>
      <name>particle_iterations</name>
      <longflag>particle_iterations</longflag>
      <label>Iterations</label>
      <description>The most iterations at each level, coarse to fine. Each level halves the voxel size.</description>
      <default>50,50,40,12</default>
    </integer-vector>
    <boolean>
      <name>particle_fold_free</name>
      <longflag>particle_fold_free</longflag>
      <label>Fold free</label>
      <description>After each level, smooth the field wherever it folds or nearly does.</description>
      <default>false</default>
    </boolean>
    <double>
      <name>particle_thinnest</name>
      <longflag>particle_thinnest</longflag>
      <label>Thinnest</label>
      <description>With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact.</description>
      <default>0.03</default>
      <constraints>
        <minimum>0.001</minimum>
        <maximum>0.4</maximum>
        <step>0.001</step>
      </constraints>
    </double>
    <string-enumeration>
      <name>particle_match_intensities</name>
      <longflag>particle_match_intensities</longflag>
      <label>Match intensities</label>
      <description>For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT.</description>
      <default>bias</default>
      <element>histogram</element>
      <element>bias</element>
      <element>none</element>
      <element>equalize</element>
    </string-enumeration>
    <boolean>
      <name>particle_match_resolution</name>
      <longflag>particle_match_resolution</longflag>
      <label>Match resolution</label>
      <description>Blur each image along the axes on which the other has larger voxels.</description>
      <default>false</default>
    </boolean>
    <boolean>
      <name>particle_match_sharpness</name>
      <longflag>particle_match_sharpness</longflag>
      <label>Match sharpness</label>
      <description>In one contrast, make up for a blur that one image has and the headers do not show.</description>
      <default>false</default>
    </boolean>
    <boolean>
      <name>particle_upsample</name>
      <longflag>particle_upsample</longflag>
      <label>Upsample</label>
      <description>If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels.</description>
      <default>false</default>
    </boolean>
    <double>
      <name>particle_even_contrast</name>
      <longflag>particle_even_contrast</longflag>
      <label>Even contrast</label>
      <description>How far to raise faint detail, and to tone down strong edges, at each level.</description>
      <default>0.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>1.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>particle_step</name>
      <longflag>particle_step</longflag>
      <label>Step</label>
      <description>The CFL number, the paper's β: the furthest that a particle moves in one step.</description>
      <default>0.5</default>
      <constraints>
        <minimum>0.001</minimum>
        <maximum>1.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>particle_force_gain</name>
      <longflag>particle_force_gain</longflag>
      <label>Force gain</label>
      <description>The factor by which weak forces are amplified. The strongest stay as they are.</description>
      <default>10.0</default>
      <constraints>
        <minimum>0.01</minimum>
        <maximum>1000.0</maximum>
        <step>1.0</step>
      </constraints>
    </double>
    <double>
      <name>particle_force_sigma</name>
      <longflag>particle_force_sigma</longflag>
      <label>Force sigma</label>
      <description>The sigma, in voxels, that smooths the force. At 0 each particle feels only its own.</description>
      <default>1.75</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>50.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <double>
      <name>particle_field_sigma</name>
      <longflag>particle_field_sigma</longflag>
      <label>Field sigma</label>
      <description>The sigma, in voxels, that smooths the whole field. A larger one gives a stiffer mapping.</description>
      <default>0.7</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>5.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>particle_coarse_stiffness</name>
      <longflag>particle_coarse_stiffness</longflag>
      <label>Coarse stiffness</label>
      <description>Both smoothings grow by this factor with each coarser level.</description>
      <default>1.25</default>
      <constraints>
        <minimum>0.5</minimum>
        <maximum>2.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <double>
      <name>particle_edge_strain</name>
      <longflag>particle_edge_strain</longflag>
      <label>Edge strain</label>
      <description>Smoothing leaves alone any tear or slip whose strain is greater than this.</description>
      <default>2.0</default>
      <constraints>
        <minimum>0.01</minimum>
        <maximum>1000.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <double>
      <name>particle_image_sigma</name>
      <longflag>particle_image_sigma</longflag>
      <label>Image sigma</label>
      <description>The paper's σ: smoothing ahead of the gradient.</description>
      <default>0.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>50.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <string-enumeration>
      <name>particle_differences</name>
      <longflag>particle_differences</longflag>
      <label>Differences</label>
      <description>How the image's gradient is taken. The paper prints the one-sided form.</description>
      <default>central</default>
      <element>central</element>
      <element>one-sided</element>
    </string-enumeration>
    <double>
      <name>particle_edge_floor</name>
      <longflag>particle_edge_floor</longflag>
      <label>Edge floor</label>
      <description>Slopes below this share of the range are noise.</description>
      <default>0.02</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>1.0</maximum>
        <step>0.001</step>
      </constraints>
    </double>
    <double>
      <name>particle_inertia</name>
      <longflag>particle_inertia</longflag>
      <label>Inertia</label>
      <description>How much of its velocity a particle keeps each step.</description>
      <default>0.9</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>1.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <boolean>
      <name>particle_no_brake</name>
      <longflag>particle_no_brake</longflag>
      <label>No brake</label>
      <description>Turn this off: Stop a particle that moves against its force.</description>
      <default>false</default>
    </boolean>
    <double>
      <name>particle_cooling</name>
      <longflag>particle_cooling</longflag>
      <label>Cooling</label>
      <description>Scales the force down whenever most particles overshoot.</description>
      <default>0.7</default>
      <constraints>
        <minimum>0.1</minimum>
        <maximum>1.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>particle_regrid_below</name>
      <longflag>particle_regrid_below</longflag>
      <label>Regrid below</label>
      <description>The Jacobian that sets off regridding: the paper's δ.</description>
      <default>0.5</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>1.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>particle_tolerance</name>
      <longflag>particle_tolerance</longflag>
      <label>Tolerance</label>
      <description>Intensities this close count as equal: the paper's ε.</description>
      <default>0.01</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>1.0</maximum>
        <step>0.001</step>
      </constraints>
    </double>
    <boolean>
      <name>particle_no_confine</name>
      <longflag>particle_no_confine</longflag>
      <label>No confine</label>
      <description>Turn this off: Hold still what is far from any difference between the images, noise aside.</description>
      <default>false</default>
    </boolean>
    <boolean>
      <name>particle_friction</name>
      <longflag>particle_friction</longflag>
      <label>Friction</label>
      <description>A particle feels no force where the images already agree within their noise.</description>
      <default>false</default>
    </boolean>
    <string-enumeration>
      <name>particle_fft_backend</name>
      <longflag>particle_fft_backend</longflag>
      <label>Fft backend</label>
      <description>The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw.</description>
      <default>native</default>
      <element>native</element>
      <element>scipy</element>
      <element>fftw</element>
    </string-enumeration>
  </parameters>
  <parameters advanced="true">
    <label>Advanced: max-correlation</label>
    <description>Used only by the method max-correlation.</description>
    <string-enumeration>
      <name>max_correlation_measure</name>
      <longflag>max_correlation_measure</longflag>
      <label>Measure</label>
      <description>How likeness is judged.</description>
      <default>mcc</default>
      <element>mcc</element>
      <element>dislocation</element>
      <element>ssd</element>
      <element>lncc</element>
      <element>mi</element>
      <element>local-mcc</element>
      <element>local-cr</element>
      <element>mind</element>
    </string-enumeration>
    <integer-vector>
      <name>max_correlation_iterations</name>
      <longflag>max_correlation_iterations</longflag>
      <label>Iterations</label>
      <description>The most iterations at each level, coarse to fine. Each level halves the voxel size.</description>
      <default>40,30,6</default>
    </integer-vector>
    <boolean>
      <name>max_correlation_no_fold_free</name>
      <longflag>max_correlation_no_fold_free</longflag>
      <label>No fold free</label>
      <description>Turn this off: After each level, smooth the field wherever it folds or nearly does.</description>
      <default>false</default>
    </boolean>
    <double>
      <name>max_correlation_thinnest</name>
      <longflag>max_correlation_thinnest</longflag>
      <label>Thinnest</label>
      <description>With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact.</description>
      <default>0.03</default>
      <constraints>
        <minimum>0.001</minimum>
        <maximum>0.4</maximum>
        <step>0.001</step>
      </constraints>
    </double>
    <string-enumeration>
      <name>max_correlation_match_intensities</name>
      <longflag>max_correlation_match_intensities</longflag>
      <label>Match intensities</label>
      <description>For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT.</description>
      <default>bias</default>
      <element>histogram</element>
      <element>bias</element>
      <element>none</element>
      <element>equalize</element>
    </string-enumeration>
    <boolean>
      <name>max_correlation_match_resolution</name>
      <longflag>max_correlation_match_resolution</longflag>
      <label>Match resolution</label>
      <description>Blur each image along the axes on which the other has larger voxels.</description>
      <default>false</default>
    </boolean>
    <boolean>
      <name>max_correlation_match_sharpness</name>
      <longflag>max_correlation_match_sharpness</longflag>
      <label>Match sharpness</label>
      <description>In one contrast, make up for a blur that one image has and the headers do not show.</description>
      <default>false</default>
    </boolean>
    <boolean>
      <name>max_correlation_upsample</name>
      <longflag>max_correlation_upsample</longflag>
      <label>Upsample</label>
      <description>If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels.</description>
      <default>false</default>
    </boolean>
    <double>
      <name>max_correlation_even_contrast</name>
      <longflag>max_correlation_even_contrast</longflag>
      <label>Even contrast</label>
      <description>How far to raise faint detail, and to tone down strong edges, at each level.</description>
      <default>0.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>1.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <integer>
      <name>max_correlation_basis_size</name>
      <longflag>max_correlation_basis_size</longflag>
      <label>Basis size</label>
      <description>How many Gaussian kernels span the intensities.</description>
      <default>16</default>
      <constraints>
        <minimum>2</minimum>
        <maximum>256</maximum>
        <step>1</step>
      </constraints>
    </integer>
    <double>
      <name>max_correlation_basis_sigma</name>
      <longflag>max_correlation_basis_sigma</longflag>
      <label>Basis sigma</label>
      <description>Each kernel's width, as a share of the range: σ.</description>
      <default>0.07</default>
      <constraints>
        <minimum>0.01</minimum>
        <maximum>10.0</maximum>
        <step>0.001</step>
      </constraints>
    </double>
    <double>
      <name>max_correlation_ridge</name>
      <longflag>max_correlation_ridge</longflag>
      <label>Ridge</label>
      <description>The ridge penalty, which keeps the fitted functions flat where intensities are rare.</description>
      <default>0.001</default>
      <constraints>
        <minimum>0.000000001</minimum>
        <maximum>10.0</maximum>
        <step>0.0001</step>
      </constraints>
    </double>
    <integer>
      <name>max_correlation_pairs</name>
      <longflag>max_correlation_pairs</longflag>
      <label>Pairs</label>
      <description>How many pairs of functions are correlated. The paper has one.</description>
      <default>6</default>
      <constraints>
        <minimum>1</minimum>
        <maximum>256</maximum>
        <step>1</step>
      </constraints>
    </integer>
    <double>
      <name>max_correlation_window_sigma</name>
      <longflag>max_correlation_window_sigma</longflag>
      <label>Window sigma</label>
      <description>The width of a local measure's windows, in voxels: θ.</description>
      <default>8.0</default>
      <constraints>
        <minimum>1.0</minimum>
        <maximum>100.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <string-enumeration>
      <name>max_correlation_step_rule</name>
      <longflag>max_correlation_step_rule</longflag>
      <label>Step rule</label>
      <description>Move where the forces nearby agree, follow the paper's evolution equation, or take Gauss-Newton steps on a lattice of nodes.</description>
      <default>consensus</default>
      <element>consensus</element>
      <element>evolution</element>
      <element>newton</element>
    </string-enumeration>
    <double>
      <name>max_correlation_step</name>
      <longflag>max_correlation_step</longflag>
      <label>Step</label>
      <description>The longest push of one step, in voxels.</description>
      <default>0.4</default>
      <constraints>
        <minimum>0.001</minimum>
        <maximum>2.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>max_correlation_update_sigma</name>
      <longflag>max_correlation_update_sigma</longflag>
      <label>Update sigma</label>
      <description>For consensus: the sigma, in voxels, over which forces are pooled. A smaller one follows finer detail.</description>
      <default>5.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>50.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <double>
      <name>max_correlation_field_sigma</name>
      <longflag>max_correlation_field_sigma</longflag>
      <label>Field sigma</label>
      <description>For consensus: the sigma, in voxels, that smooths the whole field at each step. A larger one gives a stiffer mapping.</description>
      <default>0.7</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>50.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>max_correlation_sensitivity</name>
      <longflag>max_correlation_sensitivity</longflag>
      <label>Sensitivity</label>
      <description>For consensus: how many voxels to move for each standard error by which the pooled force differs from zero.</description>
      <default>0.025</default>
      <constraints>
        <minimum>0.0001</minimum>
        <maximum>10.0</maximum>
        <step>0.001</step>
      </constraints>
    </double>
    <double>
      <name>max_correlation_momentum</name>
      <longflag>max_correlation_momentum</longflag>
      <label>Momentum</label>
      <description>Consensus: how much of the last update is kept.</description>
      <default>0.75</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>0.99</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>max_correlation_smoothness</name>
      <longflag>max_correlation_smoothness</longflag>
      <label>Smoothness</label>
      <description>Evolution: the weight of the field's gradient, λ.</description>
      <default>0.06</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>1000.0</maximum>
        <step>0.001</step>
      </constraints>
    </double>
    <double>
      <name>max_correlation_time_step</name>
      <longflag>max_correlation_time_step</longflag>
      <label>Time step</label>
      <description>Evolution: the paper's dt.</description>
      <default>15.0</default>
      <constraints>
        <minimum>0.001</minimum>
        <maximum>1000.0</maximum>
        <step>1.0</step>
      </constraints>
    </double>
    <integer>
      <name>max_correlation_halvings</name>
      <longflag>max_correlation_halvings</longflag>
      <label>Halvings</label>
      <description>Evolution: how often dt is halved in a level's second half.</description>
      <default>10</default>
      <constraints>
        <minimum>0</minimum>
        <maximum>20</maximum>
        <step>1</step>
      </constraints>
    </integer>
    <double>
      <name>max_correlation_stiffness</name>
      <longflag>max_correlation_stiffness</longflag>
      <label>Stiffness</label>
      <description>Newton: the price of strain and of bending.</description>
      <default>1.0</default>
      <constraints>
        <minimum>0.01</minimum>
        <maximum>10000.0</maximum>
        <step>0.1</step>
      </constraints>
    </double>
    <double>
      <name>max_correlation_tether</name>
      <longflag>max_correlation_tether</longflag>
      <label>Tether</label>
      <description>Newton: the price of moving far from the start. It keeps the field from drifting where the images cannot tell, as along a round skull.</description>
      <default>0.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>100.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>max_correlation_mi_weight</name>
      <longflag>max_correlation_mi_weight</longflag>
      <label>Mi weight</label>
      <description>The weight of mutual information as a second term.</description>
      <default>0.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>100.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <double>
      <name>max_correlation_lncc_weight</name>
      <longflag>max_correlation_lncc_weight</longflag>
      <label>Lncc weight</label>
      <description>The weight of local correlation as a second term, with each image put into the other's contrast. It follows local motion. Levels of over a million voxels go without it.</description>
      <default>0.0</default>
      <constraints>
        <minimum>0.0</minimum>
        <maximum>100.0</maximum>
        <step>0.01</step>
      </constraints>
    </double>
    <string-enumeration>
      <name>max_correlation_fft_backend</name>
      <longflag>max_correlation_fft_backend</longflag>
      <label>Fft backend</label>
      <description>The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw.</description>
      <default>native</default>
      <element>native</element>
      <element>scipy</element>
      <element>fftw</element>
    </string-enumeration>
  </parameters>
</executable>
